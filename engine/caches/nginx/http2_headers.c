#include "engine/caches/nginx/http2_headers.h"

#include <nghttp2/nghttp2.h>

enum {
    FRAME_HEADER = 9,
    PRIORITY_FIELDS = 5
};

struct frame {
    uint8_t type, flags;
    struct slice payload;
};

/* RFC 9113 4.1 */
static bool next_frame(struct slice *frames, struct frame *frame)
{
    if (frames->length < FRAME_HEADER)
        return false;
    const uint8_t *start = (const uint8_t *)frames->data;
    size_t length = (size_t)start[0] << 16 | (size_t)start[1] << 8 | start[2];
    if (length > frames->length - FRAME_HEADER)
        return false;
    *frame = (struct frame){start[3], start[4], {frames->data + FRAME_HEADER, length}};
    *frames = (struct slice){frame->payload.data + length, frames->length - FRAME_HEADER - length};
    return true;
}

/* RFC 9113 6.2: leaves only the part of the header block. */
static bool remove_padding_and_priority(struct frame *frame)
{
    struct slice *payload = &frame->payload;
    size_t before = frame->flags & NGHTTP2_FLAG_PRIORITY ? PRIORITY_FIELDS : 0, after = 0;
    if (frame->flags & NGHTTP2_FLAG_PADDED) {
        before++;
        after = payload->length ? (uint8_t)payload->data[0] : 0;
    }
    if (before + after > payload->length)
        return false;
    *payload = (struct slice){payload->data + before, payload->length - before - after};
    return true;
}

static bool next_block(struct slice *frames, struct buffer *block)
{
    struct frame frame;
    do {
        if (!next_frame(frames, &frame))
            return false;
    } while (frame.type != NGHTTP2_HEADERS);
    if (!remove_padding_and_priority(&frame))
        return false;
    buffer_add(block, frame.payload.data, frame.payload.length);
    while (!(frame.flags & NGHTTP2_FLAG_END_HEADERS)) {
        if (!next_frame(frames, &frame) || frame.type != NGHTTP2_CONTINUATION)
            return false;
        buffer_add(block, frame.payload.data, frame.payload.length);
    }
    return true;
}

static void add_field(const nghttp2_nv *field, int *status, struct buffer *headers)
{
    struct slice name = {(const char *)field->name, field->namelen};
    struct slice value = {(const char *)field->value, field->valuelen};
    int64_t number;
    if (!slice_is(name, ":status"))
        headers_add_slices(headers, name, value);
    else if (value.length == 3 && slice_number(value, &number))
        *status = (int)number;
}

static bool decode_block(nghttp2_hd_inflater *inflater, const struct buffer *block, int *status,
                         struct buffer *headers)
{
    const uint8_t *bytes = (const uint8_t *)buffer_text(block);
    /* A byte can stand for a whole field, so a small block could fill much memory. */
    for (size_t at = 0; headers->length <= HEADERS_LIMIT;) {
        nghttp2_nv field;
        int flags = 0;
        ssize_t used =
            nghttp2_hd_inflate_hd2(inflater, &field, &flags, bytes + at, block->length - at, 1);
        headers->failed |= used == NGHTTP2_ERR_NOMEM;
        if (used < 0 || !flags)
            return false;
        at += (size_t)used;
        if (flags & NGHTTP2_HD_INFLATE_EMIT)
            add_field(&field, status, headers);
        if (flags & NGHTTP2_HD_INFLATE_FINAL)
            return nghttp2_hd_inflate_end_headers(inflater) == 0;
    }
    return false;
}

static void release_inflater(nghttp2_hd_inflater **inflater)
{
    if (*inflater)
        nghttp2_hd_inflate_del(*inflater);
}

const char *http2_headers_read(struct slice frames, int *status, struct buffer *headers)
{
    /* nginx forbids the upstream a dynamic table, so a block needs none of the connection's past.
     */
    AUTO(release_inflater) nghttp2_hd_inflater *inflater = NULL;
    headers->failed |= nghttp2_hd_inflate_new(&inflater) != 0;
    while (!headers->failed) {
        BUFFER(block);
        *status = 0;
        buffer_cut(headers, 0);
        if (!next_block(&frames, &block))
            return "its HTTP/2 frames hold no whole header block";
        headers->failed |= block.failed;
        if (!decode_block(inflater, &block, status, headers))
            return "its HTTP/2 header block cannot be decoded";
        if (*status / 100 != 1)
            return *status ? NULL : "its HTTP/2 headers have no status";
    }
    return "there was no memory for its headers";
}

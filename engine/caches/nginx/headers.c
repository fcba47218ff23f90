#include "engine/caches/nginx/nginx.h"

#include "engine/caches/nginx/http2_headers.h"

/* Under fastcgi_cache the headers are still in FastCGI records, the last of which is cut short. */
static void unwrap_records(struct slice records, struct buffer *text)
{
    enum {
        RECORD_HEADER = 8,
        STDOUT = 6
    };
    for (size_t at = 0; at + RECORD_HEADER <= records.length;) {
        const unsigned char *record = (const unsigned char *)records.data + at;
        size_t length = (size_t)record[4] << 8 | record[5];
        at += RECORD_HEADER;
        if (record[1] == STDOUT)
            buffer_add(text, records.data + at,
                       length < records.length - at ? length : records.length - at);
        at += length + record[6];
    }
}

static int status_from(const char *text)
{
    int64_t status;
    return slice_number((struct slice){text, strnlen(text, 3)}, &status) ? (int)status : 0;
}

/* Steps past a status line, if there is one. */
static int take_status_line(struct slice *text)
{
    if (!text_starts(text->data, "HTTP/"))
        return 0;
    const char *code = text->data + strcspn(text->data, " \n");
    size_t length = strcspn(text->data, "\n");
    length += text->data[length] == '\n';
    *text = (struct slice){text->data + length, text->length - length};
    return status_from(code + strspn(code, " "));
}

/* Where the response that follows a 1xx starts, or NULL. */
static const char *next_response(struct slice text)
{
    const char *bare = strstr(text.data, "\n\nHTTP/"), *usual = strstr(text.data, "\n\r\nHTTP/");
    const char *blank = bare && (!usual || bare < usual) ? bare : usual;
    return blank ? strchr(blank, 'H') : NULL;
}

/* HTTP/1, or the headers of CGI. The text is followed by a NUL. Returns the fault, or NULL. */
static const char *read_text(struct slice text, struct stored *stored)
{
    const char *end = text.data + text.length, *start = text.data;
    do {
        struct slice response = text = (struct slice){start, (size_t)(end - start)};
        stored->status = take_status_line(&text);
        start = stored->status / 100 == 1 ? next_response(response) : NULL;
    } while (start);

    bool is_whole = headers_parse(&stored->headers, text);
    if (!stored->status && !stored->headers.length && text.length > strlen("\r\n"))
        return "its headers are in a form that larder does not know";
    return is_whole ? NULL : "its headers have no end";
}

void nginx_headers_read(struct slice section, struct stored *stored)
{
    BUFFER(text);
    if (http2_is_frames(section)) {
        stored->headers_fault = http2_headers_read(section, &stored->status, &stored->headers);
    } else if (section.length) { /* HTTP/0.9 has none */
        if (section.data[0] == '\1')
            unwrap_records(section, &text);
        else
            buffer_add(&text, section.data, section.length);
        stored->headers_fault = read_text((struct slice){buffer_text(&text), text.length}, stored);
        stored->headers.failed |= text.failed;
    }

    const char *status = headers_get(&stored->headers, "Status");
    if (!stored->status && status)
        stored->status = status_from(status);
    if (!stored->status)
        stored->status = headers_get(&stored->headers, "Location") ? 302 : 200;
}

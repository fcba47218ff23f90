#include "engine/caches/nginx_headers.h"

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

void nginx_headers_read(struct slice section, struct stored *stored)
{
    BUFFER(text);
    if (section.length && section.data[0] == '\1')
        unwrap_records(section, &text);
    else
        buffer_add(&text, section.data, section.length);

    const char *start = buffer_text(&text);
    if (text_starts(start, "HTTP/")) {
        start += strcspn(start, " ");
        stored->status = status_from(start + strspn(start, " "));
        start += strcspn(start, "\n");
        start += *start == '\n';
    }
    size_t length = text.length - (size_t)(start - buffer_text(&text));
    headers_parse(&stored->headers, (struct slice){start, length});
    stored->headers.failed |= text.failed;

    const char *status = headers_get(&stored->headers, "Status");
    if (!stored->status && status)
        stored->status = status_from(status);
    if (!stored->status)
        stored->status = headers_get(&stored->headers, "Location") ? 302 : 200;
}

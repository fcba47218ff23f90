#include "engine/policy/compression.h"

#include "engine/http/preferences.h"
#include "engine/policy/fields.h"

enum {
    SMALLEST = 256
};

static bool is_text(const struct buffer *response)
{
    static const char *const patterns[] = {"text/*", "*+xml",       "*+json",          "*/xml",
                                           "*/json", "*javascript", "application/wasm"};
    const char *field = headers_get(response, "Content-Type");
    BUFFER(type);
    text_add_lower(&type, slice_trim(slice_before(slice_of(field ? field : ""), ';')));
    for (size_t i = 0; i < COUNT(patterns); i++)
        if (text_matches(patterns[i], slice_of_buffer(&type)))
            return !fields_announce_stream(response);
    return false;
}

enum compression compression_choose(const struct buffer *request, const struct buffer *response,
                                    int64_t size, bool is_shared)
{
    if ((size > 0 && size < SMALLEST) || headers_get(response, "Content-Encoding") ||
        !is_text(response) || headers_list_has(response, "Cache-Control", "no-transform"))
        return COMPRESSION_NEVER;
    const char *encodings = headers_get(request, "Accept-Encoding");
    /* Another site could learn a secret from the compressed length (BREACH). */
    bool exposed = !is_shared && headers_list_has(request, "Sec-Fetch-Site", "cross-site");
    return size && encodings && preferences_accept(encodings, "gzip") && !exposed
               ? COMPRESSION_GZIP
               : COMPRESSION_FOR_OTHERS;
}

bool compression_announce(enum compression compression, int status, struct buffer *response)
{
    if (compression == COMPRESSION_NEVER)
        return false;
    if (!headers_list_has(response, "Vary", "Accept-Encoding")) {
        BUFFER(vary);
        buffer_add_text(&vary, headers_join(response, "Vary", &vary) ? ", " : "");
        buffer_add_text(&vary, "Accept-Encoding");
        headers_set(response, "Vary", buffer_text(&vary));
        response->failed |= vary.failed;
    }
    if (compression != COMPRESSION_GZIP || status == 206 || status == 416)
        return false;
    /* A weak tag still validates, but nobody resumes a range with it (RFC 9110 8.8.1). */
    const char *tag = headers_get(response, "ETag");
    if (tag && !text_starts(tag, "W/")) {
        BUFFER(weak);
        buffer_format(&weak, "W/%s", tag);
        headers_set(response, "ETag", buffer_text(&weak));
        response->failed |= weak.failed;
    }
    if (status == 304)
        return false;
    headers_remove_all(response,
                       "Content-Length Accept-Ranges Content-MD5 Content-Digest "
                       "Repr-Digest Digest",
                       false);
    headers_add(response, "Content-Encoding", "gzip");
    return true;
}

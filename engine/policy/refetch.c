#include "engine/policy/refetch.h"

#include "engine/policy/fields.h"
#include "engine/policy/storing.h"

/* Caches tell variants apart by the field's text, so each spelling counts. Add only at the end. */
static const char *const encodings[ENCODING_COUNT] = {
    NULL,
    "gzip, deflate, br, zstd",
    "gzip, deflate, br",
    "gzip, deflate",
    "gzip",
    "identity",
    "br",
    "br, gzip",
    "gzip, br",
    "gzip,deflate",
    "gzip,deflate,br",
    "deflate, gzip",
    "deflate, gzip, br, zstd",
};

const char *refetch_encoding_text(int encoding)
{
    return encoding > ENCODING_NONE && encoding < ENCODING_COUNT ? encodings[encoding] : "";
}

unsigned refetch_browser_encodings(enum scheme scheme)
{
    return scheme == SCHEME_HTTPS ? 1U << 1 | 1U << 2 : 1U << 3;
}

void refetch_headers(int encoding, const struct buffer *fields, struct buffer *headers)
{
    if (fields)
        buffer_add(headers, buffer_text(fields), fields->length);
    if (!headers_get(headers, "User-Agent"))
        headers_add(headers, "User-Agent", "larder/" LARDER_VERSION " (refresh)");
    if (!headers_get(headers, "Accept"))
        headers_add(headers, "Accept", "*/*");
    if (encoding > ENCODING_NONE && encoding < ENCODING_COUNT)
        headers_add(headers, "Accept-Encoding", encodings[encoding]);
}

static const char *objection_to(const struct buffer *field)
{
    BUFFER(passed);
    buffer_copy(&passed, field);
    fields_clean_request(&passed);
    if (header_is(field->data, "Cookie") || fields_have_credentials(field))
        return "it may say who is asking, and the answer is stored for everyone";
    if (header_is(field->data, "Accept-Encoding"))
        return "warm asks for each encoding that browsers do";
    if (header_is_listed(field->data, "Range If-* Cache-Control Pragma"))
        return "it would keep the server from storing the whole page";
    return !passed.length || fields_is_from_proxy(field->data)
               ? "it is for the connection or a proxy to set"
               : NULL;
}

bool refetch_add_field(struct buffer *fields, const char *line, struct larder_error *error)
{
    BUFFER(field);
    struct slice name = slice_before(slice_of(line), ':');
    struct slice value = slice_trim(slice_of(line + name.length + (line[name.length] == ':')));
    if (!is_token(slice_trim(name)) || !value.length || strpbrk(line, "\r\n"))
        return fail(error, LARDER_INVALID, "expected one line such as \"Accept: image/webp\"");
    headers_add_slices(&field, slice_trim(name), value);
    if (!buffer_ok(&field, error))
        return false;
    const char *objection = headers_get(fields, field.data)
                                ? "it is given twice; run the command once for each variant"
                                : objection_to(&field);
    if (objection)
        return fail(error, LARDER_INVALID, "%.100s cannot be sent: %s", field.data, objection);
    buffer_add(fields, field.data, field.length);
    return buffer_ok(fields, error);
}

unsigned refetch_encodings(variant_test *selects, const void *context, const struct buffer *fields)
{
    unsigned set = 0;
    BUFFER(request);
    for (int encoding = 0; encoding < ENCODING_COUNT; encoding++) {
        buffer_cut(&request, 0);
        refetch_headers(encoding, fields, &request);
        if (!request.failed && selects(&request, context))
            set |= 1U << encoding;
    }
    return set;
}

bool refetch_recognise(variant_test *selects, const void *context, struct buffer *request)
{
    unsigned set = refetch_encodings(selects, context, NULL);
    if (set)
        refetch_headers(__builtin_ctz(set), NULL, request);
    return set;
}

bool refetch_target_is_sound(struct slice target)
{
    for (size_t i = 0; i < target.length; i++)
        if ((unsigned char)target.data[i] <= ' ' || target.data[i] == 0x7f)
            return false;
    return target.length && target.data[0] == '/';
}

const struct refetch_result_info refetch_results[REFETCH_RESULT_COUNT] = {
    [REFETCH_QUEUED] = {CLASS_QUEUED, "queued", "still queued"},
    [REFETCH_STORED] = {CLASS_STORED, "stored", "stored"},
    [REFETCH_UNCACHEABLE] = {CLASS_NOT_STORABLE, "uncacheable", "the URI is set uncacheable"},
    [REFETCH_FORBIDDEN] = {CLASS_NOT_STORABLE, "forbidden",
                           "the response has no-store, private or Vary: *"},
    [REFETCH_SETS_COOKIE] = {CLASS_NOT_STORABLE, "sets_cookie", "the response sets a cookie"},
    [REFETCH_STATUS] = {CLASS_NOT_STORABLE, "status",
                        "the response is a redirect or an error, such as 404"},
    [REFETCH_NO_LIFETIME] = {CLASS_NOT_STORABLE, "no_lifetime",
                             "the response states no lifetime, or is stale at once"},
    [REFETCH_DECLINED] = {CLASS_NOT_STORABLE, "declined",
                          "the server's own rules did not store the response"},
    [REFETCH_NO_ANSWER] = {CLASS_FAILED, "no_answer", "there was no whole answer from refresh-via"},
    [REFETCH_SERVER_ERROR] = {CLASS_FAILED, "server_error", "the answer was 429 or 5xx"},
    [REFETCH_STILL_STALE] = {CLASS_FAILED, "still_stale", "the server kept its stale response"},
    [REFETCH_OVERTAKEN] = {CLASS_FAILED, "overtaken", "invalidations kept overtaking the fetch"},
    [REFETCH_FRESH] = {CLASS_SKIPPED, "fresh", "already fresh"},
    [REFETCH_OUTSIDE] = {CLASS_SKIPPED, "outside", "outside the configured origins"},
    [REFETCH_NO_ROUTE] = {CLASS_SKIPPED, "no_refresh_via",
                          "no refresh-via is set for its cache, site or scheme"},
    [REFETCH_OVER_LIMIT] = {CLASS_SKIPPED, "over_limit", "over refresh-limit"},
    [REFETCH_UNKNOWN_REQUEST] = {CLASS_SKIPPED, "unknown_request",
                                 "larder cannot repeat the request that stored it"},
    [REFETCH_ERROR_PAGE] = {CLASS_SKIPPED, "error_page", "what was stored is an error"},
    [REFETCH_EXCLUDED] = {CLASS_SKIPPED, "excluded", "it matches --exclude"},
};

const char *const refetch_class_names[CLASS_COUNT] = {"queued", "stored", "not_storable", "failed",
                                                      "skipped"};

enum refetch_result refetch_explain(int status, const struct buffer *answer)
{
    struct directives directives = directives_of_response(answer);
    if (status >= 300)
        return REFETCH_STATUS;
    if (directives.no_store || directives.is_private || headers_list_has(answer, "Vary", "*"))
        return REFETCH_FORBIDDEN;
    if (headers_get(answer, "Set-Cookie"))
        return REFETCH_SETS_COOKIE;
    larder_time lifetime =
        directives.s_maxage == NOT_GIVEN ? directives.max_age : directives.s_maxage;
    return directives.no_cache || lifetime == 0 || !storing_states_lifetime(answer)
               ? REFETCH_NO_LIFETIME
               : REFETCH_DECLINED;
}

bool refetch_reached_origin(const struct buffer *answer, const struct buffer *stored)
{
    bool reached = false;
    EACH_HEADER (field, answer) {
        if (headers_list_has(stored, field.name, field.value))
            continue;
        if (text_equal(field.value, "HIT") || text_equal(field.value, "STALE") ||
            text_equal(field.value, "UPDATING"))
            return false;
        reached |= text_equal(field.value, "MISS") || text_equal(field.value, "EXPIRED");
    }
    return reached && !stored->failed;
}

#include "engine/policy/fields.h"

#include "engine/policy/directives.h"

/* RFC 9110 7.6.1 and 11.7 */
#define HOP_BY_HOP                                                                                 \
    "Connection Keep-Alive TE Trailer Transfer-Encoding Upgrade Proxy-Connection "                 \
    "Proxy-Authenticate Proxy-Authentication-Info Proxy-Authorization "

static void remove_connection_options(struct buffer *headers)
{
    BUFFER(options);
    headers_join(headers, "Connection", &options);
    if (options.length && !slice_is(slice_of_buffer(&options), "keep-alive"))
        headers_remove_all(headers, options.data, false);
    headers->failed |= options.failed;
}

void fields_clean_request(struct buffer *headers)
{
    remove_connection_options(headers);
    /* Origins trust Forwarded and the fields after it as coming from their own proxy. */
    headers_remove_all(headers,
                       HOP_BY_HOP IGNORED_COOKIES_FIELD
                       " Host Expect Content-Length HTTP2-Settings Proxy Via Forwarded "
                       "X-Forwarded* X-Real-IP X-Client-IP Client-IP True-Client-IP "
                       "X-Host X-Original-URL X-Rewrite-URL Front-End-Https",
                       true);
}

void fields_clean_response(struct buffer *headers)
{
    /* Framing by chunks overrides a length (RFC 9112 6.3). */
    if (headers_get(headers, "Transfer-Encoding"))
        headers_remove(headers, "Content-Length");
    remove_connection_options(headers);
    headers_remove_all(headers, HOP_BY_HOP "Status X-Accel-* X-Sendfile* X-LIGHTTPD-*", true);
}

void fields_remove_private(struct buffer *headers, bool keep_cookies)
{
    BUFFER(names);
    directives_listed_fields(headers, &names);
    /* Without these, the response would be reused more freely than the origin allowed. */
    BUFFER(removed);
    EACH_STRING (name, &names)
        if (!is_control_field(name) && !header_is(name, "Vary"))
            buffer_format(&removed, "%s ", name);
    if (removed.length)
        headers_remove_all(headers, removed.data, false);
    if (!keep_cookies)
        headers_remove(headers, "Set-Cookie");
    headers->failed |= names.failed || removed.failed;
}

void fields_not_modified(struct buffer *headers)
{
    headers_remove_all(
        headers,
        "Content-Length Content-Type Content-Encoding Content-Language Content-Range "
        "Content-Disposition Content-Digest",
        false);
}

#define CDN_FIELDS CDN_CONTROL " Cloudflare-CDN-Cache-Control Surrogate-Control Edge-Control"

bool fields_let_others_store(const struct buffer *response)
{
    EACH_HEADER (field, response)
        if (header_is_listed(field.name, CDN_FIELDS) && !text_equal(field.value, "no-store"))
            return true;
    return !headers_list_has(response, "Cache-Control", "no-store");
}

void fields_forbid_storing(struct buffer *response)
{
    headers_remove_all(response, CDN_FIELDS " Cache-Control Expires", false);
    headers_add(response, "Cache-Control", "no-store");
}

bool fields_announce_stream(const struct buffer *response)
{
    const char *field = headers_get(response, "Content-Type");
    struct slice type = slice_trim(slice_before(slice_of(field ? field : ""), ';'));
    return slice_is(type, "text/event-stream") || slice_is(type, "multipart/x-mixed-replace");
}

static bool contains_any(const char *name, const char *const *words)
{
    for (; *words; words++)
        if (strcasestr(name, *words))
            return true;
    return false;
}

bool fields_have_credentials(const struct buffer *request)
{
    static const char *const words[] = {
        "auth",       "token",      "key",       "secret", "sess",      "nonce",    "passw",
        "pwd",        "credential", "signature", "hmac",   "jwt",       "bearer",   "cert",
        "ssl-client", "csrf",       "xsrf",      "user",   "login",     "identity", "principal",
        "assertion",  "oidc",       "saml",      "ticket", "client-id", "account",  "customer",
        "member",     "tenant",     "email",     NULL};
    EACH_HEADER (field, request)
        if (!header_is_listed(field.name, "User-Agent Sec-Fetch-* Sec-CH-* Accept Accept-Encoding "
                                          "Accept-Language Host Via Forwarded X-Forwarded-For "
                                          "X-Forwarded-Host X-Forwarded-Proto X-Real-IP") &&
            contains_any(field.name, words))
            return true;
    return false;
}

bool fields_is_from_proxy(const char *name)
{
    static const char *const words[] = {"forwarded",     "real-ip",   "client-ip",      "clientip",
                                        "connecting-ip", "remote-ip", "originating-ip", NULL};
    return contains_any(name, words) ||
           header_is_listed(name, "Via CDN-Loop X-Varnish X-Envoy-* X-Scheme X-Url-Scheme "
                                  "Front-End-Https X-Original-URL X-Original-URI");
}

const char *fields_sign_of_proxy(const struct buffer *request)
{
    EACH_HEADER (field, request)
        if (fields_is_from_proxy(field.name))
            return field.name;
    return NULL;
}

int64_t fields_content_length(const struct buffer *headers)
{
    const char *field = headers_get(headers, "Content-Length");
    int64_t length;
    return field && slice_number(slice_of(field), &length) ? length : -1;
}

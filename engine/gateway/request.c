#include "engine/gateway/request.h"

#include <stdio.h>

#include "engine/http/preferences.h"
#include "engine/policy/fields.h"
#include "engine/policy/storing.h"

void request_free(struct request *request)
{
    buffer_free(&request->key);
    buffer_free(&request->headers);
}

bool request_copy(struct request *copy, const struct request *request)
{
    *copy = *request;
    copy->key = copy->headers = (struct buffer){0};
    buffer_copy(&copy->key, &request->key);
    buffer_copy(&copy->headers, &request->headers);
    return !copy->key.failed && !copy->headers.failed;
}

const char *request_target(const struct request *request)
{
    return request->key.data + request->target_start;
}

bool request_uri(const struct request *request, struct uri *uri, struct larder_error *error)
{
    uri->origin = request->site->origin;
    return uri_parse_target(slice_of(request_target(request)), &uri->target, error);
}

static int check(const struct client *client, const char *via, struct larder_error *error)
{
    const char *target = client->target;
    if (strlen(target) > URI_LIMIT) {
        error_set(error, LARDER_TOO_LARGE, "a target may have at most %d bytes", URI_LIMIT);
        return 414;
    }
    while ((unsigned char)*target > ' ' && *target != 0x7f && *target != '#')
        target++;
    if (*target || client->target[0] != '/' || !is_token(slice_of(client->method)) ||
        strlen(client->method) >= sizeof((struct request){0}.method)) {
        error_set(error, LARDER_INVALID, "the method or the target is malformed");
        return 400;
    }
    EACH_HEADER (field, &client->headers) {
        if (header_is(field.name, "Via") && strstr(field.value, via)) {
            error_set(error, LARDER_INVALID, "the site's backend leads back to this gateway");
            return 508;
        }
    }
    return 0;
}

static void add_forwarding(struct request *request, const struct client *client, const char *via)
{
    const struct origin *origin = &request->site->origin;
    const char *scheme = scheme_name(origin->scheme), *address = client->address;
    const char *version = strchr(client->protocol, '/');
    struct slice authority = {request->key.data + strlen(scheme) + 3,
                              request->target_start - strlen(scheme) - 3};
    struct buffer *headers = &request->headers;
    BUFFER(value);
    buffer_format(&value, "%s %s", version ? version + 1 : "1.1", via);
    headers_add(headers, "Via", buffer_text(&value));
    /* Over a unix socket there is no address. */
    bool known = *address && !address[strspn(address, "0123456789abcdefABCDEF.:")];
    if (known) {
        headers_add(headers, "X-Forwarded-For", address);
        headers_add(headers, "X-Real-IP", address);
    }
    headers_add(headers, "X-Forwarded-Proto", scheme);
    headers_add_slices(headers, slice_of("X-Forwarded-Host"), authority);

    /* RFC 7239 */
    buffer_cut(&value, value.failed ? value.length : 0);
    buffer_format(&value, known && strchr(address, ':') ? "for=\"[%s]\"" : "for=%s",
                  known ? address : "unknown");
    buffer_format(&value, ";host=\"%.*s\";proto=%s", (int)authority.length, authority.data, scheme);
    headers_add(headers, "Forwarded", buffer_text(&value));
    const char *host = request->site->backend_host;
    headers_add_slices(headers, slice_of("Host"), host ? slice_of(host) : authority);
    headers->failed |= value.failed;
}

static void review_cookies(struct request *request)
{
    const struct site *site = request->site;
    if (!site->default_ttl && !site->bypass_cookies.length && !site->ignored_cookies.length)
        return;
    BUFFER(names);
    request->cookies = cookies_review(&request->headers, site, &names);
    if (names.length)
        headers_add(&request->headers, IGNORED_COOKIES_FIELD, buffer_text(&names));
    request->headers.failed |= names.failed;
}

int request_prepare(struct request *request, const struct config *config, struct client *client,
                    const char *via, struct larder_error *error)
{
    int refusal = check(client, via, error);
    request->headers = client->headers;
    client->headers = (struct buffer){0};
    struct origin origin;
    if (refusal)
        return refusal;
    if (!origin_parse_authority(client->scheme, slice_of(client->authority), &origin, error))
        return error->code == LARDER_FAILED ? 500 : 400;
    if (!(request->site = sites_find(&config->sites, &origin))) {
        error_set(error, LARDER_NOT_FOUND, "no site is configured for this host");
        return 421;
    }

    request->config = config;
    snprintf(request->method, sizeof request->method, "%s", client->method);
    origin_add(&request->key, &request->site->origin);
    request->target_start = request->key.length;
    buffer_add_text(&request->key, client->target);
    if (!buffer_ok(&request->key, error))
        return 500;
    request->name = gateway_name_start(&request->key);
    /* Variants are chosen by the fields that the origin sees, not by those that the client sent. */
    fields_clean_request(&request->headers);
    preferences_sort_fields(&request->headers);
    add_forwarding(request, client, via);
    request->directives = directives_of_request(&request->headers);
    request->authorized = headers_get(&request->headers, "Authorization");
    review_cookies(request);
    request->personal = request->site->default_ttl &&
                        (request->cookies.unknown || fields_have_credentials(&request->headers));
    return buffer_ok(&request->headers, error) ? 0 : 500;
}

bool request_is_cacheable(const struct request *request, const struct client *client)
{
    /* RFC 9111 4.3.2 leaves the first two to the origin. The others would poison the cache. */
    static const char *const for_the_origin[] = {"If-Match", "If-Unmodified-Since",
                                                 "X-HTTP-Method-Override", "X-HTTP-Method",
                                                 "X-Method-Override"};
    EACH_HEADER (field, &request->headers)
        for (size_t i = 0; i < COUNT(for_the_origin); i++)
            if (header_is(field.name, for_the_origin[i]))
                return false;
    return (text_equal(request->method, "GET") || text_equal(request->method, "HEAD")) &&
           client->body_length == 0;
}

const char *request_bypass(const struct request *request)
{
    if (request->cookies.bypassed)
        return "bypass-cookie";
    if (fields_any_listed(&request->headers, &request->site->bypass_headers))
        return "bypass-header";
    return path_is_listed(request_target(request), &request->site->bypass_paths) ? "bypass-path"
                                                                                 : NULL;
}

bool request_trusts_lifetime(const struct request *request, const struct response *response)
{
    if (response->by_default)
        return request->site->default_ttl && !request->personal;
    return !request->personal || storing_states_lifetime(&response->headers);
}

#include "fcgi/routes.h"
#include "engine/policy/fields.h"

#include "engine/base/digest.h"
#include "engine/base/log.h"
#include "engine/plugins/forms.h"
#include "fcgi/parameters.h"
#include "fcgi/unloaded.h"

static const struct route {
    const char *method;
    const char *path; /* beneath the mount; a final "*" stands for the argument */
    resource *handle;
    const char *parameters; /* NULL for any */
    enum {
        TOKEN,
        TOKEN_OR_ADDRESS,
        ANYONE
    } access;
} routes[] = {
    {"POST", "/invalidate", post_invalidate, "dry-run", TOKEN},
    {"GET", "/invalidations", get_invalidations, "limit before origin", TOKEN},
    {"GET", "/invalidations/*", get_invalidation, "", TOKEN},
    {"GET", "/responses", get_responses,
     "uri prefix origin group search private limit after "
     "status type path stored-before stored-after larger-than",
     TOKEN},
    {"GET", "/details", get_details, "uri limit", TOKEN},
    {"GET", "/paths", get_paths, "prefix rows", TOKEN},
    {"GET", "/activity", get_activity, "origin", TOKEN},
    {"GET", "/hits", get_hits, "uri prefix origin group since limit", TOKEN},
    {"GET", "/why", get_why, "uri", TOKEN},
    {"POST", "/responses", post_responses, "", TOKEN},
    {"POST", "/failures", post_failures, "", TOKEN},
    {"GET", "/lookup", get_lookup, "uri cache variant", TOKEN},
    {"GET", "/uncacheable", get_uncacheable, "uri prefix", TOKEN},
    {"PUT", "/uncacheable", put_uncacheable, "uri prefix", TOKEN},
    {"DELETE", "/uncacheable", delete_uncacheable, "uri prefix", TOKEN},
    {"GET", "/token", get_token, "", TOKEN},
    {"GET", "/stats", get_stats, "origin", TOKEN},
    {"GET", "/metrics", get_metrics, NULL, TOKEN},
    {"GET", "/description", get_description, "", TOKEN},
    {"GET", "/alto/directory", get_alto_directory, "", TOKEN},
    {"GET", "/alto/network-map", get_alto_resource, "", TOKEN},
    {"GET", "/alto/advertisement", get_alto_resource, "", TOKEN},
    {"POST", "/alto/filtered-advertisement", post_alto_resource, "", TOKEN},
    {"GET", "/alto/property-map", get_alto_resource, "", TOKEN},
    {"POST", "/alto/filtered-property-map", post_alto_resource, "", TOKEN},
    {"POST", "/alto/updates", post_alto_updates, "", TOKEN},
    {"POST", "/alto/streams/*", post_alto_control, "", TOKEN},
    {"GET", "/health", get_health, NULL, ANYONE},
    {"GET", "/", get_page, NULL, ANYONE},
    {"GET", "/page.css", get_page, NULL, ANYONE},
    {"GET", "/page.js", get_page, NULL, ANYONE},
    {"GET", "/page-modules/*", get_page, NULL, ANYONE},
    {"GET", "", get_mount, NULL, ANYONE},
};

static bool path_matches(const struct route *route, struct slice path, struct slice *argument)
{
    size_t length = strcspn(route->path, "*");
    if (path.length < length || memcmp(path.data, route->path, length) != 0)
        return false;
    *argument = (struct slice){path.data + length, path.length - length};
    return (route->path[length] == '*') == (argument->length > 0);
}

/* These come at the site's own paths, or beneath the mount. The argument is the whole target. */
static const struct route *find_plugin_route(struct exchange *exchange)
{
    static const struct route plugin = {.handle = answer_plugin, .access = TOKEN_OR_ADDRESS};
    const char *mount = exchange->config->mount, *target = exchange->target;
    if (text_starts(target, mount) && !strcspn(target + strlen(mount), "/?"))
        target += strlen(mount);
    exchange->argument = slice_of(*target ? target : "/");
    return plugin_request_is_purge(exchange->method, exchange->argument.data) ? &plugin : NULL;
}

/* Answers 404 or 405 itself if there is none. */
static const struct route *find_route(struct exchange *exchange)
{
    const char *mount = exchange->config->mount, *target = exchange->target;
    const char *method = text_equal(exchange->method, "HEAD") ? "GET" : exchange->method;
    BUFFER(allowed);
    for (size_t i = 0; i < COUNT(routes) && text_starts(target, mount); i++) {
        const char *path = target + strlen(mount);
        if (!path_matches(&routes[i], (struct slice){path, strcspn(path, "?")},
                          &exchange->argument))
            continue;
        if (text_equal(routes[i].method, method))
            return &routes[i];
        buffer_format(&allowed, "%s%s%s", allowed.length ? ", " : "", routes[i].method,
                      text_equal(routes[i].method, "GET") ? ", HEAD" : "");
    }
    /* "PURGE /" is about the site's home page, and so is any path when mounted at the root. */
    const struct route *plugin =
        allowed.length && *mount && strcspn(target, "?") > strlen(mount) + 1
            ? NULL
            : find_plugin_route(exchange);
    if (plugin)
        return plugin;
    if (allowed.length) {
        exchange_add_header(exchange, "Allow", allowed.data);
        exchange_refuse(exchange, 405, "this resource takes %s", allowed.data);
    } else {
        exchange_refuse(exchange, 404, "there is no such resource; larder is mounted at %s/",
                        mount);
    }
    return NULL;
}

/* RFC 6750. The data is NULL if there is none. */
static struct slice find_token(const struct exchange *exchange, const struct route *route)
{
    const char *field = exchange_parameter(exchange, "HTTP_AUTHORIZATION");
    const char *fastly = exchange_parameter(exchange, "HTTP_FASTLY_KEY");
    struct slice rest = slice_of(field ? field : ""), scheme;
    if (slice_next(&rest, " ", &scheme) && slice_is(scheme, "Bearer"))
        return slice_trim(rest);
    return fastly && route->access == TOKEN_OR_ADDRESS ? slice_of(fastly) : (struct slice){0};
}

static bool check_address(struct exchange *exchange, struct larder_error *error)
{
    /* The address comes from the web server, never from a header. */
    const char *address = exchange_parameter(exchange, "REMOTE_ADDR");
    BUFFER(headers);
    exchange_headers(exchange, &headers);
    if (buffer_ok(&headers, error) &&
        tokens_check_address(exchange->config, address ? address : "",
                             fields_sign_of_proxy(&headers), &exchange->caller, error))
        return true;
    if (error->code == LARDER_NOT_FOUND && address &&
        unloaded_has_client(exchange->config, address)) {
        error_set(error, LARDER_NOT_FOUND,
                  "the [purge-client] for %.60s is in the configuration file, but is not loaded "
                  "yet; reload larder (systemctl reload larder, or SIGHUP)",
                  address);
    }
    return false;
}

/* Answers 401 itself. */
static bool authenticate(struct exchange *exchange, const struct route *route)
{
    struct slice token = find_token(exchange, route);
    struct larder_error error;
    if (token.data ? tokens_check(exchange->larder, token, &exchange->caller, &error)
        : route->access == TOKEN_OR_ADDRESS
            ? check_address(exchange, &error)
            : fail(&error, LARDER_NOT_FOUND, "send a token, as \"Authorization: Bearer TOKEN\""))
        return true;
    if (error.code == LARDER_NOT_FOUND) {
        exchange_add_header(exchange, "WWW-Authenticate",
                            token.data ? "Bearer realm=\"larder\", error=\"invalid_token\""
                                       : "Bearer realm=\"larder\"");
        exchange_refuse(exchange, 401, "%s", error.message);
    } else {
        exchange_fail(exchange, &error, NULL);
    }
    return false;
}

bool routes_check_token(const struct exchange *exchange, struct larder_error *error)
{
    struct slice token = find_token(exchange, &(struct route){.access = TOKEN});
    AUTO(caller_free) struct caller caller = {0};
    return tokens_check(exchange->larder, token, &caller, error);
}

const struct scope *routes_scope_if_any(struct exchange *exchange)
{
    struct slice token = find_token(exchange, &(struct route){.access = TOKEN});
    struct larder_error ignored;
    return token.data && tokens_check(exchange->larder, token, &exchange->caller, &ignored)
               ? &exchange->caller.scope
               : NULL;
}

static bool is_change(const struct exchange *exchange, const struct route *route)
{
    struct larder_error ignored;
    bool is_dry_run = false;
    if (route->handle == post_invalidate)
        parameters_flag(exchange, "dry-run", &is_dry_run, &ignored);
    return !route->method || (!text_equal(route->method, "GET") &&
                              !text_starts(route->path, "/alto/") && !is_dry_run);
}

/* A change keeps its thread while it waits, so one caller must not have them all. */
static bool make_change(struct exchange *exchange, const struct route *route,
                        struct larder_error *error)
{
    enum {
        MOST_AT_ONCE = 192
    };
    static _Atomic int waiting[UINT8_MAX + 1];
    if (exchange->caller.is_read_only)
        return fail(error, LARDER_FORBIDDEN, "the token is read-only");
    _Atomic int *count = &waiting[digest_of(slice_of(exchange->caller.name)).bytes[0]];
    bool ok =
        ++*count <= MOST_AT_ONCE
            ? route->handle(exchange, error)
            : fail(error, LARDER_BUSY, "%d of your requests are waiting already", MOST_AT_ONCE);
    --*count;
    return ok;
}

void routes_handle(struct exchange *exchange, void *context)
{
    (void)context;
    struct larder_error error;
    const struct route *route = find_route(exchange);
    exchange->asks_for_change = route && is_change(exchange, route);
    if (!route || (route->access != ANYONE && !authenticate(exchange, route)))
        return;
    if (!tokens_expand_scope(exchange->larder, &exchange->caller.scope, &error) ||
        (route->parameters && !parameters_check(exchange, route->parameters, &error)) ||
        !(exchange->asks_for_change ? make_change(exchange, route, &error)
                                    : route->handle(exchange, &error)))
        exchange_fail(exchange, &error, NULL);
}

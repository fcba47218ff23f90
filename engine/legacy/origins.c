/*
 * Which origins a legacy request means. Its scheme is never believed. Its host counts if it is a
 * site's; if it is only the cache's own name, the caller's scope decides.
 */
#include "engine/legacy/wish.h"

static void add_origin(struct buffer *origins, const struct origin *origin)
{
    origin_add(origins, origin);
    buffer_add_byte(origins, '\0');
}

static void add_both_schemes(struct buffer *origins, struct slice authority)
{
    struct larder_error ignored;
    struct origin origin;
    for (enum scheme scheme = SCHEME_HTTP; scheme <= SCHEME_HTTPS; scheme++) {
        if (!origin_parse_authority(scheme, authority, &origin, &ignored))
            return;
        /* With the wrong scheme may come its port. */
        if (origin.port == scheme_port(SCHEME_HTTP) || origin.port == scheme_port(SCHEME_HTTPS))
            origin.port = scheme_port(scheme);
        add_origin(origins, &origin);
    }
}

/*
 * Returns how many. A port that one of them has narrows the choice; any other is the cache's own.
 */
static size_t add_scope_origins(const struct scope *scope, const struct origin *named,
                                struct buffer *origins)
{
    bool has_port = named && named->port != scheme_port(SCHEME_HTTP) &&
                    named->port != scheme_port(SCHEME_HTTPS);
    for (int strict = has_port; strict >= 0; strict--) {
        size_t count = 0;
        for (size_t i = 0; i < scope->count; i++) {
            const struct origin *origin = &scope->prefixes[i].origin;
            if (!named || (text_equal(origin->host, named->host) &&
                           (!strict || origin->port == named->port))) {
                add_origin(origins, origin);
                count++;
            }
        }
        if (count)
            return count;
    }
    return 0;
}

static bool is_known(const struct buffer *known, const struct origin *named)
{
    struct larder_error ignored;
    struct origin origin;
    EACH_STRING (text, known)
        if (origin_parse(slice_of(text), &origin, &ignored) && text_equal(origin.host, named->host))
            return true;
    return false;
}

/* An address, "localhost" or "varnish". */
static bool looks_internal(const char *host)
{
    return host[0] == '[' || !strchr(host, '.') || !host[strspn(host, "0123456789.")];
}

static bool parse_host(const char *text, struct origin *named, struct larder_error *error)
{
    return origin_parse_authority(SCHEME_HTTP, slice_of(text), named, error);
}

bool legacy_needs_origins(const struct wish *wish, const struct scope *scope)
{
    struct larder_error ignored;
    struct origin named;
    BUFFER(scrap);
    if (wish->hint != HOST_OF_REQUEST)
        return wish->hint == HOST_UNSAID && scope->everything;
    if (!parse_host(wish->hosts.data, &named, &ignored))
        return scope->everything;
    if (scope->everything)
        return wish->type == SELECT_GROUP || looks_internal(named.host);
    return !looks_internal(named.host) && !add_scope_origins(scope, &named, &scrap);
}

/* False if the Host is no site's. A site outside the scope is added, to be refused later. */
static bool add_host_of_request(const struct wish *wish, const struct scope *scope,
                                const struct buffer *known, struct buffer *origins)
{
    struct larder_error ignored;
    struct origin named;
    if (!parse_host(wish->hosts.data, &named, &ignored))
        return false;
    if (!scope->everything && add_scope_origins(scope, &named, origins))
        return true;
    bool internal = looks_internal(named.host);
    /* A site with nothing cached yet must not have its paths purged at every other. */
    bool is_site = scope->everything
                       ? is_known(known, &named) || (!internal && wish->type != SELECT_GROUP)
                       : is_known(known, &named) && !internal;
    if (is_site || scope->everything)
        add_both_schemes(origins, slice_of(wish->hosts.data));
    return is_site;
}

static bool choose_origins(const struct wish *wish, const struct scope *scope,
                           const struct buffer *known, struct buffer *origins,
                           struct larder_error *error)
{
    if (wish->hint == HOST_LISTED) {
        EACH_STRING (host, &wish->hosts) {
            struct origin named;
            if (!parse_host(host, &named, error))
                return false;
            if (scope->everything || !add_scope_origins(scope, &named, origins))
                add_both_schemes(origins, slice_of(host));
        }
    } else if (wish->hint == HOST_UNSAID || !add_host_of_request(wish, scope, known, origins)) {
        if (scope->everything)
            buffer_add(origins, known->data, known->length);
        else
            add_scope_origins(scope, NULL, origins);
    }
    strings_remove_repeats(origins);
    return buffer_ok(origins, error) && buffer_ok(known, error);
}

bool legacy_event(const struct wish *wish, const struct scope *scope, const struct buffer *known,
                  const struct event_limits *limits, struct event *event,
                  struct larder_error *error)
{
    BUFFER(origins);
    event->type = wish->type;
    event->purge = wish->purge;
    if (!choose_origins(wish, scope, known, &origins, error))
        return false;
    if (wish->type == SELECT_GROUP) {
        buffer_copy(&event->selectors, &origins);
        buffer_copy(&event->groups, &wish->groups);
    }
    /* Two short lists can multiply to more than memory holds. */
    size_t origin_count = strings_count(&origins), target_count = strings_count(&wish->targets);
    if ((int64_t)(origin_count * target_count) > limits->selectors ||
        (int64_t)(origin_count * wish->targets.length + target_count * origins.length) >
            limits->size)
        return fail(error, LARDER_TOO_LARGE,
                    "%zu targets at each of %zu origins are over max-selectors or max-event-size",
                    target_count, origin_count);
    EACH_STRING (origin, &origins) {
        EACH_STRING (target, &wish->targets) {
            buffer_add_text(&event->selectors, origin);
            strings_add(&event->selectors, target);
        }
    }
    return buffer_ok(&event->selectors, error) && scope_narrow(scope, event, error);
}

/*
 * Which origins a plugin's request means. Its scheme is ignored. Its host counts if it is a site's;
 * if it is only the cache's own name, the caller's scope decides.
 */
#include "engine/plugins/origins.h"

static void add_both_schemes(struct buffer *origins, struct slice authority)
{
    struct larder_error ignored;
    struct origin origin;
    for (enum scheme scheme = SCHEME_HTTP; scheme <= SCHEME_HTTPS; scheme++) {
        if (!origin_parse_authority(scheme, authority, &origin, &ignored))
            return;
        /* A client that uses the wrong scheme may also send that scheme's default port. */
        if (origin.port == scheme_port(SCHEME_HTTP) || origin.port == scheme_port(SCHEME_HTTPS))
            origin.port = scheme_port(scheme);
        origins_add(origins, &origin);
    }
}

/*
 * Returns how many. If one of the scope's origins has the named port, only those with it are added.
 * Any other port is taken for the cache's own.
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
                origins_add(origins, origin);
                count++;
            }
        }
        if (count)
            return count;
    }
    return 0;
}

/* Returns how many of the known origins have that host, whatever their port. */
static size_t add_known_origins(const struct buffer *known, const struct origin *named,
                                struct buffer *origins)
{
    struct larder_error ignored;
    struct origin origin;
    size_t count = 0;
    EACH_STRING (text, known) {
        if (origin_parse(slice_of(text), &origin, &ignored) &&
            text_equal(origin.host, named->host)) {
            strings_add(origins, text);
            count++;
        }
    }
    return count;
}

/* A name that only a private network resolves. */
static bool looks_private(const char *host)
{
    static const char *const endings[] = {".internal", ".local", ".localdomain", ".svc"};
    for (size_t i = 0; i < COUNT(endings); i++)
        if (text_ends(host, endings[i]))
            return true;
    return false;
}

static bool wants_every_target(const struct plugin_purge *asked)
{
    return asked->type == SELECT_STRING_PREFIX && strings_contain(&asked->targets, "/");
}

static bool parse_host(const char *text, struct origin *named, struct larder_error *error)
{
    return origin_parse_authority(SCHEME_HTTP, slice_of(text), named, error);
}

enum origins_needed plugin_purge_needs_origins(const struct plugin_purge *asked,
                                               const struct scope *scope)
{
    struct larder_error ignored;
    struct origin named;
    BUFFER(scrap);
    if (asked->host_source == HOST_LISTED)
        return ORIGINS_NONE;
    bool may_be_site = asked->host_source == HOST_OF_REQUEST &&
                       parse_host(asked->hosts.data, &named, &ignored) &&
                       !host_looks_internal(named.host);
    if (!scope->everything)
        return may_be_site && !add_scope_origins(scope, &named, &scrap) ? ORIGINS_SOME
                                                                        : ORIGINS_NONE;
    if (may_be_site && !looks_private(named.host) && asked->type != SELECT_GROUP)
        return ORIGINS_SOME;
    return wants_every_target(asked) ? ORIGINS_NONE : ORIGINS_ALL;
}

/* False if the Host is no site's. A site outside the scope is added, to be refused later. */
static bool add_host_of_request(const struct plugin_purge *asked, const struct scope *scope,
                                const struct buffer *known, struct buffer *origins)
{
    struct larder_error ignored;
    struct origin named;
    if (!parse_host(asked->hosts.data, &named, &ignored))
        return false;
    /* A health check can put the cache's own address among the known origins. */
    bool internal = host_looks_internal(named.host);
    if (!scope->everything)
        return add_scope_origins(scope, &named, origins) ||
               (!internal && add_known_origins(known, &named, origins));
    /* The port may be one that only purges use, or may have been left out. */
    add_both_schemes(origins, slice_of(asked->hosts.data));
    add_both_schemes(origins, slice_of(named.host));
    bool is_known = add_known_origins(known, &named, origins);
    /* A purge for a site with nothing cached yet must not be applied to all the other sites. */
    return !internal && !looks_private(named.host) && (is_known || asked->type != SELECT_GROUP);
}

/* Sets `all` if every origin is meant, even one that is not known. */
static bool choose_origins(const struct plugin_purge *asked, const struct scope *scope,
                           const struct buffer *known, struct buffer *origins, bool *all,
                           struct larder_error *error)
{
    if (asked->host_source == HOST_LISTED) {
        EACH_STRING (host, &asked->hosts) {
            struct origin named;
            if (!parse_host(host, &named, error))
                return false;
            if (scope->everything || !add_scope_origins(scope, &named, origins))
                add_both_schemes(origins, slice_of(host));
        }
    } else if (asked->host_source == HOST_UNSPECIFIED ||
               !add_host_of_request(asked, scope, known, origins)) {
        *all = scope->everything;
        if (scope->everything)
            buffer_add(origins, known->data, known->length);
        else
            add_scope_origins(scope, NULL, origins);
    }
    strings_remove_repeats(origins);
    return buffer_ok(origins, error) && buffer_ok(known, error);
}

bool plugin_purge_event(const struct plugin_purge *asked, const struct scope *scope,
                        const struct buffer *known, const struct event_limits *limits,
                        struct event *event, struct larder_error *error)
{
    BUFFER(origins);
    event->type = asked->type;
    event->purge = asked->purge;
    filter_copy(&event->only, &asked->only);
    bool all = false;
    if (!choose_origins(asked, scope, known, &origins, &all, error))
        return false;
    if (all && wants_every_target(asked)) {
        event_select_everything(event);
        return buffer_ok(&event->selectors, error);
    }
    if (asked->type == SELECT_GROUP) {
        buffer_copy(&event->selectors, &origins);
        buffer_copy(&event->groups, &asked->groups);
    }
    /* Check the limits first, since there is a selector for each pair of origin and target. */
    size_t origin_count = strings_count(&origins), target_count = strings_count(&asked->targets);
    if ((int64_t)(origin_count * target_count) > limits->selectors ||
        (int64_t)(origin_count * asked->targets.length + target_count * origins.length) >
            limits->size)
        return fail(error, LARDER_TOO_LARGE,
                    "%zu targets at each of %zu origins are over max-selectors or max-event-size",
                    target_count, origin_count);
    EACH_STRING (origin, &origins) {
        EACH_STRING (target, &asked->targets) {
            buffer_add_text(&event->selectors, origin);
            strings_add(&event->selectors, target);
        }
    }
    return buffer_ok(&event->selectors, error) && scope_narrow(scope, event, error);
}

#include "engine/caches/retention.h"

/* The server goes by Cache-Control alone, even where a field such as CDN-Cache-Control differs. */
static struct directives own_directives(const struct buffer *headers)
{
    BUFFER(only);
    EACH_HEADER (field, headers)
        if (header_is(field.name, "Cache-Control"))
            headers_add(&only, field.name, field.value);
    return directives_of_response(only.failed ? headers : &only);
}

struct timers retention_timers(const struct cache *cache, const struct stored *stored,
                               struct server_times times)
{
    struct stale_rules rules = *sites_stale_rules(cache->sites, &stored->uri.origin);
    if (cache->max_stale != NOT_GIVEN)
        rules.max_stale = smaller(cache->max_stale, LONGEST_STALE);
    struct timers timers =
        timers_with_expiry(&stored->headers, times.stored_at, times.expires_at, &rules);

    /* max-stale does not bind the server, and nginx honours these even under must-revalidate. */
    struct directives own = own_directives(&stored->headers);
    larder_time allowed = larger(larger(times.stale_while_revalidate, own.stale_while_revalidate),
                                 larger(times.stale_if_error, own.stale_if_error));
    timers.refresh_for = larger(timers.refresh_for, smaller(allowed, LONGEST_STALE));
    timers.keep_until = larger(timers.keep_until, times.expires_at + timers.refresh_for);
    return timers;
}

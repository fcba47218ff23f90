#include "engine/caches/retention.h"

struct timers retention_timers(const struct config *config, const struct cache *cache,
                               const struct stored *stored, struct server_times times)
{
    struct stale_rules rules = *config_stale_rules(config, &stored->uri.origin);
    if (cache->max_stale != NOT_GIVEN)
        rules.max_stale = smaller(cache->max_stale, NEVER / 4);
    struct timers timers =
        timers_with_expiry(&stored->headers, times.stored_at, times.expires_at, &rules);
    if (cache->max_stale == NEVER)
        timers.keep_until = NEVER;
    return timers;
}

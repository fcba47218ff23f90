#include "engine/index/cache_set.h"

cache_set caches_holding_host(struct db *db, const struct config *config, const char *host)
{
    cache_set set = 0;
    bool is_named = false;
    for (const struct cache *cache = config->caches; cache < config->caches + config->cache_count;
         cache++) {
        bool names_it = cache_names_host(cache, host);
        is_named |= names_it;
        if (names_it || !cache_names_hosts(cache))
            set |= cache_bit(config, cache);
    }
    if (!is_named)
        return ALL_CACHES;
    QUERY(held, db, SQL_SELECT_ORIGINS_OF_HOST, .host = TEXT(host), .first_id = INT(0));
    while (query_next(&held)) {
        const struct cache *cache = config_cache(config, held.cache.text);
        set |= cache ? cache_bit(config, cache) : 0;
    }
    return set;
}

cache_set caches_holding_event(struct db *db, const struct config *config,
                               const struct event *event)
{
    struct larder_error ignored;
    struct slice last = {"", 0};
    cache_set set = 0;
    if (config->cache_count < 2 || event->type == SELECT_EVERYTHING)
        return ALL_CACHES;
    EACH_STRING (selector, &event->selectors) {
        struct origin origin;
        struct slice start = {selector,
                              (size_t)(uri_raw_target(slice_of(selector)).data - selector)};
        if (slice_equal(start, last))
            continue;
        last = start;
        if (set == ALL_CACHES || !origin_parse(start, &origin, &ignored))
            return ALL_CACHES;
        set |= caches_holding_host(db, config, origin.host);
    }
    return set;
}

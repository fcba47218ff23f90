#include "engine/check/traffic.h"

#include <errno.h>

#define NONE_SEEN                                                                                  \
    "larder has seen no traffic, so it cannot tell whether purges reach what is served"

/* Lines are counted under the first cache that names their log. */
static const struct cache *counted_as(const struct config *config, const struct cache *cache)
{
    const struct cache *first = config->caches;
    while (!first->traffic_log || !text_equal(first->traffic_log, cache->traffic_log))
        first++;
    return first;
}

void check_traffic(const struct checker *checker, struct db *db, const struct cache *cache)
{
    if (!cache_is_foreign(cache))
        return;
    if (!cache->traffic_log)
        found(checker->findings, NOTE, "traffic", cache,
              "Give the cache a `traffic-log`; `larder init` shows the line.", NONE_SEEN);
    else if (access(cache->traffic_log, R_OK) != 0 && errno != ENOENT)
        found(checker->findings, PROBLEM, "traffic", cache,
              "Let larder's user read it and search its directory.", "cannot read %s: %s",
              cache->traffic_log, strerror(errno));
    else if (!db_number(db, SQL_TRAFFIC_SEEN_SINCE, .since = INT(larder_now() - DAY),
                        .cache = TEXT(counted_as(checker->config, cache)->section.name)))
        found(checker->findings, NOTE, "traffic", cache,
              "If the site has had visitors in the last day, give the server the lines of `larder "
              "traffic`.",
              NONE_SEEN);
}

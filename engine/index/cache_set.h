/*
 * Which caches an invalidation has to wait for. Its walk still meets the rows of all.
 *
 * A cache is passed over for a host only if the settings give it other hosts, give this host to
 * another cache, and it has never been seen to hold this one.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/events/event.h"
#include "engine/index/db.h"

/* Caches whose places in the configuration differ by 64 share a bit. */
typedef uint64_t cache_set;
#define ALL_CACHES UINT64_MAX

static inline cache_set cache_bit(const struct config *config, const struct cache *cache)
{
    return (cache_set)1 << (cache - config->caches) % 64;
}

cache_set caches_holding_host(struct db *db, const struct config *config, const char *host);
cache_set caches_holding_event(struct db *db, const struct config *config,
                               const struct event *event);

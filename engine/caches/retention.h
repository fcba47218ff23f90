/* How long the files of nginx and Apache are kept after they expire. */
#pragma once

#include "engine/caches/cache.h"

/* The longest duration that a setting can have. It stands for `never` in a row's times. */
#define LONGEST_STALE (36500 * DAY)

/* What the server recorded beside the headers. */
struct server_times {
    larder_time stored_at;
    larder_time expires_at;
    larder_time stale_while_revalidate, stale_if_error; /* 0 if it records none */
};

/* `stored` has its URI and headers already. */
/*
 * `refresh_for` is the longer of the response's own stale-while-revalidate and stale-if-error.
 * No `expire` removes the file within it.
 */
struct timers retention_timers(const struct cache *cache, const struct stored *stored,
                               struct server_times times);

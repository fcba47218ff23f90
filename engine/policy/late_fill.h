/*
 * A fill that was in flight during an invalidation arrives after it, carrying the old response.
 * These pure functions decide what becomes of a newly stored response.
 */
#pragma once

#include "engine/base/base.h"

/* The latest invalidation that selects a response, and the latest that purges it. Zero if none. */
struct tombstones {
    int64_t id, purge_id;
    larder_time at, purge_at;
};

/* What is known of when the origin was asked. */
struct fill {
    /* The last journal id before the fetch; exact. LARDER_NO_EPOCH to go by the clock instead. */
    int64_t epoch;
    larder_time at;
    /* How much earlier than `at` the request may have been sent: 0 unless `at` is the arrival. */
    larder_time window;
};

struct decision {
    int64_t by; /* the journal entry that invalidates it, or 0 */
    bool purge;
    larder_time review_at; /* when to judge it again, or 0 */
};

/* Whether any invalidation up to the given one could bear on the fill. */
bool late_fill_possible(struct fill fill, int64_t latest_id, larder_time latest_at);
struct decision late_fill_judge(struct fill fill, struct tombstones tombstones, larder_time now);

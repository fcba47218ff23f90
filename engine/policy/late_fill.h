/*
 * A fill that was in flight during an invalidation arrives after it, carrying the old response.
 * These pure functions decide what becomes of a newly stored response.
 */
#pragma once

#include "engine/events/event.h"

/* Of the entries that select a response: the latest, the latest hard one, the latest purge. */
struct tombstones {
    int64_t id, hard_id, purge_id; /* zero if there is none */
    larder_time at, hard_at, purge_at;
    bool refreshes; /* the latest asks for a refresh */
};

/* What is known of when the origin was asked. */
struct fill {
    /* The last journal id before the fetch; exact. LARDER_NO_EPOCH to go by the clock instead. */
    int64_t epoch;
    larder_time at;
    /* How much earlier than `at` the request may have been sent: 0 unless `at` is the arrival. */
    larder_time window;
    bool was_expired;        /* by a soft purge, so it was in place for the later ones to find */
    larder_time first_sweep; /* after an invalidation; 0 for a tenth of the window */
};

struct decision {
    int64_t by; /* the journal entry that invalidates it, or 0 */
    enum change change;
    larder_time review_at; /* when to judge it again, or 0 */
    larder_time at;        /* of that entry */
};

/* Whether the fill may have been in flight during any invalidation up to the given one. */
bool late_fill_possible(struct fill fill, int64_t latest_id, larder_time latest_at);
struct decision late_fill_judge(struct fill fill, struct tombstones tombstones, larder_time now);

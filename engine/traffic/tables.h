/* Adding a batch to the tables, and keeping those within their bounds. */
#pragma once

#include "engine/index/db.h"
#include "engine/traffic/batch.h"

#define TRAFFIC_RETENTION (7 * DAY)

/* An origin's totals are exact, whatever pages there was no room for. */
enum {
    MOST_TRAFFIC_ORIGINS = 10000, /* a tenth of it for hosts that are not in the index */
    MOST_MINUTE_ROWS = 500000,
    MOST_PAGE_ROWS = 100000,
    /* After this many, an hour takes as many again of those that are asked for twice in a batch. */
    HOURLY_PAGES = 10000,
    LONGEST_COUNTED_TARGET = 512
};

void tables_add(struct db *db, struct batch *batch);
/* Removes some of what is over the bounds. True if there may be more. */
bool tables_trim(struct db *db, larder_time now);

/* For statements. */
#define COUNTS_VALUES(counts)                                                                      \
    .hits = INT((counts)->requests[SERVED_HIT]), .stale = INT((counts)->requests[SERVED_STALE]),   \
    .misses = INT((counts)->requests[SERVED_MISS]),                                                \
    .bypassed = INT((counts)->requests[SERVED_BYPASS]), .backend = INT((counts)->backend),         \
    .saved = INT((counts)->saved)
#define COUNTS_OF(row)                                                                             \
    ((struct counts){                                                                              \
        {(row).hits.number, (row).stale.number, (row).misses.number, (row).bypassed.number},       \
        (row).backend.number,                                                                      \
        (row).saved.number})

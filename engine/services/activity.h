/* The journal in sum: the last day's invalidations over time, and those that are held up. */
#pragma once

#include "engine/events/scope.h"
#include "engine/indexer/access.h"

/* Appends to an open JSON object. Counts the entries that lie wholly within the scope. */
bool activity_put(struct larder *larder, const struct scope *scope, larder_time now,
                  struct buffer *out, struct larder_error *error);

struct period {
    int64_t invalidations, purges, unmatched, matched, late;
};

/*
 * Inside a transaction: counts them in periods of some length. Returns 0; or if there are too many
 * to read, the time from which all have been counted.
 */
larder_time activity_count(struct db *db, const struct scope *scope, larder_time start,
                           larder_time length, struct period *periods, int64_t count);

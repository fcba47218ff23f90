/*
 * Keeps the gateway within max-size, and out of its disk's margin (disk.h). Invalid responses go
 * first, then stale ones, then the least used. A hit only counts in memory; the count is added to
 * the row when eviction reaches it.
 */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/rows.h"

/* Indexed by row id. Rows that share a slot share their count, which does little harm. */
struct uses {
    _Atomic uint8_t counts[1 << 20];
};

void uses_add(struct uses *uses, int64_t id, int count);
/* Returns the count, and sets it to zero. */
int uses_take(struct uses *uses, int64_t id);

/* Inside a write transaction: a bounded batch, sparing one row. False if more should follow. */
bool evict_some(struct db *db, struct larder *larder, const struct config *config, int64_t spared,
                larder_time now);
/* Removes one of the gateway's responses: files, then row. */
bool evict_row(struct db *db, const struct config *config, int64_t id);

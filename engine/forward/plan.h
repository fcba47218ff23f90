/*
 * From a journal entry to the narrowest items that are sure to cover it at a target. A target may
 * hold pages that the index never had, so what it cannot be told is widened, though never beyond
 * its scope. All run inside a write transaction.
 */
#pragma once

#include "engine/index/forwards.h"

/* The first entry after that one which is done everywhere and has no items, or 0. */
int64_t plan_next_entry(struct db *db, const struct config *config, const struct target *target,
                        int64_t after, bool *has_others);
void plan_entry(struct db *db, const struct config *config, const struct target *target,
                const struct target_access *access, int64_t entry);
/* Whether the backlog is over its bound, or over what the target takes in a minute. */
bool plan_is_overfull(struct db *db, const struct target *target);
/* Replaces all that waits with a purge of each origin that it names. */
void plan_collapse(struct db *db, const struct target *target, const struct target_access *access);
/* Marks the entries that waited for this one's items, if none is left. */
void plan_settle(struct db *db, const struct target *target, int64_t entry);

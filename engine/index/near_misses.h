/* Looks for what an event that matched nothing may have meant. All run inside a transaction. */
#pragma once

#include "engine/events/hint.h"
#include "engine/index/journal.h"

/*
 * Costs a bounded number of index probes, however large the event or the index. It knows of no
 * scope, so hints_restrict() must follow.
 */
void near_misses_find(struct db *db, const struct config *config, const struct event *event,
                      struct hints *hints);

/* Finds a journal entry's, logs them, and keeps them for as long as the entry. */
void near_misses_record(struct db *db, const struct config *config, const struct entry *entry,
                        const struct event *event);
/* Replaces `hints` with those that were recorded, and that may be shown within the scope. */
void near_misses_load(struct db *db, int64_t id, const struct scope *scope, struct hints *hints);

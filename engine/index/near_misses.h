/* Looks for what an event that matched nothing may have meant. */
#pragma once

#include "engine/config/config.h"
#include "engine/events/hint.h"
#include "engine/index/db.h"

/*
 * Inside a read transaction. Costs a bounded number of index probes, however large the event or the
 * index. It knows of no scope, so hints_restrict() must follow.
 */
void near_misses_find(struct db *db, const struct config *config, const struct event *event,
                      struct hints *hints);

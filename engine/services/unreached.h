/* Telling people of the hits that no purge would have reached (index/unreached.h). */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/unreached.h"
#include "engine/services/findings.h"

extern const struct cause_words {
    const char *likely, *fix;
} cause_words[CAUSE_COUNT];

/*
 * Finds those at the hosts that an event names, or with NULL all. Only the URIs within `scope`,
 * which may be NULL, are named. Call it outside any transaction.
 */
void unreached_find(struct larder *larder, const struct scope *scope, const struct event *event,
                    struct findings *findings);

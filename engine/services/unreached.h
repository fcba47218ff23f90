/* Telling people of the hits that no purge would have reached (index/unreached.h). */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/unreached.h"
#include "engine/services/findings.h"

extern const struct cause_words {
    const char *likely, *fix;
} cause_words[CAUSE_COUNT];

/* Only the URIs within `scope`, which may be NULL, are named. Call both outside any transaction. */
void unreached_find(struct larder *larder, const struct scope *scope, struct findings *findings);
/* The same, for the hosts that an event names. */
void unreached_find_for_event(struct larder *larder, const struct event *event, const struct scope *scope,
                              struct findings *findings);

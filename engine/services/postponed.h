/*
 * The gateway's invalidations, which no client would send again after an error. One that cannot be
 * journaled is applied to the files at once, and waits in memory. While any waits, the gateway
 * stores nothing and shares no fetch, since it could not tell an old response from a new one.
 */
#pragma once

#include "engine/handle/handle.h"

/* Journals the event, now or later. It selects nothing outside the origin. */
void postponed_invalidate(struct larder *larder, const struct event *event,
                          const struct origin *origin, const char *actor);
/* Tries again to journal those that wait. One thread at a time. */
void postponed_retry(struct larder *larder);
/* A last try, when no other thread is left to add one. */
void postponed_finish(struct larder *larder);

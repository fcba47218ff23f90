/* Which paths hold a cache's bytes, one level at a time. */
#pragma once

#include "engine/events/scope.h"
#include "engine/indexer/access.h"

/*
 * Appends to an open JSON object the largest paths directly beneath the event's one prefix, which
 * must end in "/". Narrows the event to the scope, and reads at most `limit` rows.
 */
bool paths_put(struct larder *larder, const struct scope *scope, struct event *event, int64_t limit,
               struct buffer *out, struct larder_error *error);

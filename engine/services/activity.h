/* The journal in sum: the last day's invalidations over time, and those that are held up. */
#pragma once

#include "engine/events/scope.h"
#include "engine/indexer/access.h"

/* Appends to an open JSON object. Counts the entries that lie wholly within the scope. */
bool activity_put(struct larder *larder, const struct scope *scope, larder_time now,
                  struct buffer *out, struct larder_error *error);

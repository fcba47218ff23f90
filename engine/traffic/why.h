/* Why a page is or is not served from the cache: one answer from the index, the journal and the
 * traffic. */
#pragma once

#include "engine/handle/handle.h"
#include "engine/traffic/batch.h"

struct why {
    const char *reason;   /* one fixed word, for scripts */
    struct buffer answer; /* whole sentences */
    struct buffer advice; /* what to change; may be empty */
    struct counts counts; /* of the last day */
};

#define WHY(name) AUTO(why_free) struct why name = {0}
void why_free(struct why *why);

/* The event is of one URI, which the scope covers. */
bool why_find(struct larder *larder, const struct scope *scope, const struct event *event,
              struct why *why, struct larder_error *error);
/* Appends to an open JSON object. */
void why_put(struct buffer *out, const struct event *event, const struct why *why);

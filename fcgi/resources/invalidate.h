/* POST /invalidate: the invalidation resource of draft-nottingham-http-invalidation. */
#pragma once

#include "engine/services/invalidation.h"
#include "fcgi/routes.h"

struct answer_options {
    bool dry_run;
    /* Writes a success's members in place of the usual ones, or is NULL. */
    void (*put)(struct buffer *out, const struct receipt *receipt, const struct event *event,
                const void *context);
    const void *context;
    /* A second event to carry out before answering, or NULL. */
    const struct event *also;
};

/* For any route in: carries out an event whose scope has been checked. It always answers. */
bool answer_event(struct exchange *exchange, const struct event *event,
                  struct answer_options options);

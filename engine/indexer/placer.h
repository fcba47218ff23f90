/* Leaves placeholders (caches/nginx/placeholder.h) for removed files, on a thread of its own. */
#pragma once

#include "engine/base/thread.h"
#include "engine/index/rows.h"

struct placer {
    struct buffer waiting; /* a list of strings: a cache's path, a directory, a name, and so on */
    struct buffer placing; /* the thread's */
    larder_time due;       /* on the steady clock */
    larder_time next_look; /* for nginx's loader */
    struct thread thread;
};

/* The row's file has been removed. `placer` may be NULL, as it is outside the daemon. */
void placer_add(struct placer *placer, const struct row *row);
/* For the indexer, between its rounds. Returns how soon to call again. */
larder_time placer_tend(struct placer *placer, const struct config *config);
void placer_stop(struct placer *placer, const struct config *config);

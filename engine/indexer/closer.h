/*
 * Most of the cost of removing a file is in freeing its blocks, and the kernel does that at the
 * last close. So the indexer unlinks files while holding them open, answers, and leaves the closing
 * to this thread. A crash closes them too.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/caches/cache.h"

struct closer {
    struct removed_files held;    /* filled during the indexer's rounds */
    struct removed_files closing; /* the thread's */
    larder_time due;              /* on the steady clock; 0 while nothing is held */
    struct thread thread;
};

/* Without this, or without memory, nothing is held and files are freed as they are removed. */
void closer_start(struct closer *closer);
/* For the indexer, between its rounds. Returns how soon to call again. */
larder_time closer_tend(struct closer *closer);
void closer_stop(struct closer *closer);

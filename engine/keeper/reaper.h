/*
 * Most of the cost of removing a file is in freeing its blocks, and the kernel does that at the
 * last close. So the keeper unlinks files while holding them open, answers, and leaves the closing
 * to this thread. A crash closes them too.
 */
#pragma once

#include "engine/caches/cache.h"
#include "engine/keeper/background.h"

struct reaper {
    struct remains held;    /* filled during the keeper's rounds */
    struct remains closing; /* the thread's */
    larder_time due;        /* on the steady clock; 0 while nothing is held */
    struct background background;
};

/* Without this, or without memory, nothing is held and files are freed as they are removed. */
void reaper_start(struct reaper *reaper);
/* For the keeper, between its rounds. Returns how soon to call again. */
larder_time reaper_tend(struct reaper *reaper);
void reaper_stop(struct reaper *reaper);

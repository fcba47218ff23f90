/* The inotify instance, and one watch for each directory that can have one. */
#pragma once

#include "engine/indexer/round.h"

struct watches {
    const struct round *round;
    int inotify; /* -1 if every directory is polled */
    int64_t count;
    bool warned;
};

void watches_open(struct watches *watches);
/* Replaces the directory's watch, or its 0. With no `path`, or none to be had, it is left with
 * none. */
void watches_set(struct watches *watches, int64_t directory_id, int old_watch,
                 const struct cache *cache, const char *path);
/* The kernel has dropped it. */
void watches_forget(struct watches *watches, int watch);

/*
 * The files that a server is still writing, in fenced caches whose kind has owns_temporary(). Their
 * headers came before the fence moved, so they will be stored unless they are invalidated first.
 */
#pragma once

#include "engine/indexer/ingest.h"

struct temporaries {
    const struct round *round;
    struct ingest *ingest;
    struct temporary *list;
    size_t count;
};

void temporaries_note(struct temporaries *all, const struct file_key *file, const char *directory,
                      bool exists);
/* Invalidates those that the entry, or a later one, selects. Sets `failure` if it cannot. */
void temporaries_stop(struct temporaries *all, int64_t entry, struct larder_error *failure);

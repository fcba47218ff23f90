/* The caches' directories, held open, and the changing of the files beneath them. */
#pragma once

#include "engine/indexer/cleanup.h"
#include "engine/indexer/reaper.h"
#include "engine/indexer/round.h"

struct roots {
    const struct round *round;
    struct reaper *reaper;
    struct workers *workers;
    struct cleanup *cleanup;
    struct root *list;    /* one for each cache */
    uint32_t *own_events; /* hashes of the events that the last round caused; some may be missing */
};

void roots_open(struct roots *roots);
void roots_close(struct roots *roots);
/* Opens it again if it has been removed, created or replaced, and then returns true. */
bool roots_refresh(struct roots *roots, const struct cache *cache);
/* -1, with errno set, if it cannot be opened. ESTALE means this: */
#define STALE_MOUNT                                                                                \
    "it was removed or renamed outside its mount, so the server may be using another; mount it "   \
    "again, or restart larder's container"
int roots_descriptor(const struct roots *roots, const struct cache *cache);
struct place roots_place(const struct roots *roots, const struct file_key *file,
                         const char *directory);

/* Unlike the rest, any thread may call it during a round. */
bool roots_change_file(const struct roots *roots, const struct row *row, enum change change,
                       struct larder_error *error);
/* Records that it did so for that journal entry, or 0. False if the row said so already. */
bool roots_note_change(const struct roots *roots, const struct row *row, int64_t by,
                       enum change change);
/* Whether an inotify event is only the result of such a change, and so says nothing new. */
bool roots_caused(const struct roots *roots, const char *name, uint32_t mask);

/*
 * Brings changes to the caches' files to disk, and then marks their journal entries synced. That
 * can take seconds, so it happens on a thread of its own while the indexer goes on.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/indexer/round.h"

struct ids {
    int64_t *list;
    size_t count;
};

struct syncer {
    struct ids unsynced;    /* entries that are done, and whose file changes may not be on disk */
    int64_t oldest_changed; /* the first with a late change since the last sync began, or 0 */
    struct thread thread;
    bool ok;
    const struct config *config;
    struct ids covered;
    larder_time next_start;
};

/* The entry is done, and is to be marked after the next sync. */
void syncer_add(struct syncer *syncer, int64_t id);
/* A late fill's file has been changed for the entry, which no earlier sync covers. */
void syncer_note_change(struct syncer *syncer, struct db *db, int64_t id);
/* Inside the indexer's transaction: collects a finished sync, and starts another if one is due. */
void syncer_tend(struct syncer *syncer, const struct round *round);
/* After a round that failed: an entry that it took for done may not be, so none is marked. */
void syncer_disown(struct syncer *syncer);
/* Outside it, at the end: waits, and with `thorough` syncs whatever is left. */
void syncer_finish(struct syncer *syncer, const struct round *round, bool thorough);

/*
 * The journal of invalidations.
 *
 *  1. An entry is committed before any file is touched for it, and synced before its sender hears.
 *  2. Its tombstones are written in the same transaction, so whatever is indexed later is checked.
 *  3. Only the indexer moves it along, and only forward:
 *
 *        pending ---------> effective ---------> done ---------> synced
 *                 no cache             every row        its file changes
 *                 serves the           and file is      have reached
 *                 old responses        changed          the disk
 *
 *     A purge goes straight from pending to done.
 *  4. Until it is synced, it is applied again at every start. Applying it twice is harmless. The
 *     one step back is from synced to done, when a late fill's file is changed for it.
 *  5. An entry that meets an error keeps its state, records the error, and is tried again.
 *
 * All of these functions run inside a transaction.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/events/hint.h"
#include "engine/index/matches.h"
#include "engine/index/refresh_queue.h"

enum {
    ACTOR_SIZE = 160
};

struct entry {
    struct larder_outcome outcome;
    larder_time at;
    larder_time finished_at;
    int64_t late;
    char actor[ACTOR_SIZE];
    enum selector_type type;
    bool purge;
    /* Set only by invalidation_history(): NULL, or the nodes that have yet to apply it. */
    const struct buffer *owed;
    const struct buffer *unenforced;        /* likewise: the caches whose servers lack its rules */
    const struct hints *hints;              /* likewise: those within the reader's scope */
    const struct unmatched *unmatched;      /* likewise */
    const struct refresh_progress *refresh; /* likewise; NULL unless it asks for one */
    const struct buffer *forwards;          /* likewise: see forwards.h */
    struct larder_error trouble;            /* LARDER_OK unless something is holding it up */
};

/* Returns the new entry's id. */
int64_t journal_add(struct db *db, const struct config *config, const struct event *event,
                    const char *actor, larder_time now);
/* `event` may be NULL. False if there is no such entry. */
bool journal_get(struct db *db, int64_t id, struct entry *entry, struct event *event);

/* Removes the oldest entries that are synced, and their tombstones. False if it stopped for
 * `steps`. */
bool journal_trim(struct db *db, const struct config *config, larder_time before, int64_t steps);

/*
 * For a database that has taken the place of one whose latest entry was this. If it lacks that
 * entry, everything is purged, under an id that neither has used.
 */
void journal_require_entry(struct db *db, const struct config *config, int64_t id, larder_time at);

/*
 * After the clock has been set back: brings the entries that now lie in the future to the present.
 * A soft purge among them has left responses fresh until its old time, so it is journaled again.
 */
void journal_clamp_times(struct db *db, const struct config *config, larder_time now);

/* Whether entries after the epoch have been trimmed, so that a fill cannot be judged by them. */
bool journal_lost(struct db *db, int64_t epoch);

/* The latest entry, and the latest that rows may not show yet. Zero if none. */
struct horizon {
    int64_t latest;
    larder_time latest_at;
    int64_t unapplied;
};
struct horizon journal_horizon(struct db *db);

const char *progress_name(enum larder_progress progress);

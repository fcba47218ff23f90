/*
 * Copies the write-ahead log into the database on a thread of its own. Left to SQLite, that would
 * happen inside whichever commit crossed a threshold, and some request would wait for it.
 *
 * SQLite can lose a commit if a checkpoint starts on a log that is wholly copied, just as another
 * connection starts that log over. So only the holder of the indexer's lock makes checkpoints, one
 * at a time, and only while there are pages to copy.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/handle/handle.h"

struct checkpointer {
    struct larder *larder;
    struct db *db; /* its own */
    struct thread thread;
    /* The log as it was when the last copy began, which had `length` pages to reach. */
    struct db_log before;
    bool is_unchecked; /* what became of that copy */
    /* On the steady clock. */
    larder_time next_try;
    larder_time held_since; /* when copies ceased to get anywhere, or 0 */
    bool has_grown;         /* which has been logged; the file is to be emptied */
};

/* For the indexer, between its transactions on `writer`. */
void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer);
void checkpointer_stop(struct checkpointer *checkpointer);

/* For a process that has just written, in case no indexer is running to copy the log. */
void checkpointer_run_if_idle(const struct larder *larder, struct db *db);

/*
 * Copies the write-ahead log into the database on a thread of its own. Left to SQLite, that would
 * happen inside whichever commit crossed a threshold, and some request would wait for it.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/index/db.h"

struct checkpointer {
    struct db *db; /* its own */
    struct thread thread;
    int64_t copied; /* the log's length when the last copy began */
};

/* For the indexer, between its transactions on `writer`. */
void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer);
void checkpointer_stop(struct checkpointer *checkpointer);

/*
 * Copies the write-ahead log into the database on a thread of its own. Left to SQLite, that would
 * happen inside whichever commit crossed a threshold, and some request would wait for it.
 */
#pragma once

#include "engine/index/db.h"
#include "engine/indexer/background.h"

struct checkpointer {
    struct db *db; /* its own */
    struct background background;
    int64_t copied; /* the log's length when the last copy began */
};

/* For the indexer, between its transactions on `writer`. */
void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer);
void checkpointer_stop(struct checkpointer *checkpointer);

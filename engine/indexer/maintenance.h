/* Work that commands ask of the indexer through the database: catching up, reindexing, expiry. */
#pragma once

#include "engine/indexer/scanner.h"

/* Stored in the database, so never renumbered. */
enum maintenance_kind {
    MAINTENANCE_CATCH_UP = 0,
    MAINTENANCE_REINDEX = 1,
    MAINTENANCE_EXPIRE = 2,
    MAINTENANCE_EXPIRE_STALE = 3,
};

struct maintenance {
    const struct round *round;
    struct scanner *scanner;
    struct maintenance_task *tasks;
    int64_t last_task;
};

/* True if there is new work. */
bool maintenance_load(struct maintenance *maintenance);
/* True if more can be done at once. Sets `progressed` if a task has ended. */
bool maintenance_run(struct maintenance *maintenance, bool *progressed);
void maintenance_free(struct maintenance *maintenance);

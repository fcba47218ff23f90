/* The indexer works in numbered rounds, each one transaction. Only session.c changes this. */
#pragma once

#include "engine/handle/handle.h"

struct round {
    struct larder *larder;
    const struct config *config;
    struct db *db;
    int64_t number; /* from 1 */
    larder_time now;
};

struct round_call {
    bool housekeeping; /* set about once a second */
    bool (*writes_wait)(void *context);
    void *context;
    bool progressed; /* set if something has changed that a waiting thread may care about */
};

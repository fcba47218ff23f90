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

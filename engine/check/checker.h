/* What the parts of the check share. */
#pragma once

#include "engine/caches/cache.h"
#include "engine/check/check.h"

struct checker {
    struct larder *larder;
    const struct config *config;
    bool has_daemon;
    finding_visitor *visit;
    void *context;
};

void found(const struct checker *checker, bool problem, const char *topic,
           const struct cache *cache, const char *fix, const char *format, ...) PRINTF(6, 7);

/* Reads one file as the indexer would. READ_NOTHING if it is not there. */
enum reading check_read(const struct cache *cache, const char *directory, const char *name,
                        struct stored *stored);

/* These run inside a read transaction. */
void check_unindexed(const struct checker *checker, struct db *db, const struct cache *cache);
void check_keys(const struct checker *checker, struct db *db, const struct cache *cache);
void check_origins(const struct checker *checker, struct db *db);
void check_misses(const struct checker *checker, struct db *db);

/* Reads every file of the cache, and compares it with its row. */
bool check_files(const struct checker *checker, const struct cache *cache,
                 struct larder_error *error);

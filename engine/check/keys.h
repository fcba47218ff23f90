#pragma once

#include "engine/check/checker.h"

/* These run inside a read transaction. */
void check_unindexed(const struct checker *checker, struct db *db, const struct cache *cache);
void check_keys(const struct checker *checker, struct db *db, const struct cache *cache);
void check_origins(const struct checker *checker, struct db *db);

#pragma once

#include "engine/check/checker.h"

/* Reads one file as the indexer would. READ_NOTHING if it is not there. */
enum reading check_read(const struct cache *cache, const char *directory, const char *name,
                        struct stored *stored);

/* Reads every file of the cache, and compares it with its row. */
bool check_files(const struct checker *checker, const struct cache *cache,
                 struct larder_error *error);

/* Whether a cache holds responses that were meant for one visitor. */
#pragma once

#include "engine/check/checker.h"

void check_private(const struct checker *checker, struct db *db, const struct cache *cache);

/* Whether larder has seen what visitors get, without which it cannot know that purges reach it. */
#pragma once

#include "engine/check/checker.h"

void check_traffic(const struct checker *checker, struct db *db, const struct cache *cache);

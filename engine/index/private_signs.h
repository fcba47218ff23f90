/* The signs that a stored response was meant for one visitor: Set-Cookie, private and no-store. */
#pragma once

#include "engine/caches/cache.h"
#include "engine/index/db.h"

/* In place of the signs, where the headers have not been read. */
#define SIGNS_UNKNOWN "unknown"

/* Appends them as the column private_signs has them. Never a cookie's value. */
void private_signs_find(const struct cache *cache, const struct stored *stored,
                        struct buffer *signs);

enum {
    MOST_PRIVATE_COUNTED = 1000
};

/* Of responses that are not invalid. Each count stops at MOST_PRIVATE_COUNTED. */
struct private_count {
    int64_t found;
    int64_t unknown;
};

/* Adds those of one origin. It reads no other response's row. */
void private_count_add(struct db *db, int64_t origin_id, struct private_count *count);

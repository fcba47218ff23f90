#include "engine/check/private.h"

#include <inttypes.h>

#include "engine/index/private_signs.h"

static const char *or_more(int64_t count)
{
    return count < MOST_PRIVATE_COUNTED ? "" : " or more";
}

void check_private(const struct checker *checker, struct db *db, const struct cache *cache)
{
    struct private_count count = {0};
    QUERY(origin, db, SQL_PRIVATE_ORIGINS, .cache = TEXT(cache->section.name));
    while (query_next(&origin))
        private_count_add(db, origin.id.number, &count);

    QUERY(example, db, SQL_PRIVATE_EXAMPLE, .cache = TEXT(cache->section.name));
    if (query_next(&example)) {
        char fix[600];
        snprintf(fix, sizeof fix,
                 "%s Then list them with `larder ls --private`, and remove them with `larder purge "
                 "URI...` or `larder purge --origin ORIGIN`.",
                 cache->kind->private_advice);
        found(checker->findings, PROBLEM, "private", cache, fix,
              "it shares %" PRId64 "%s response%s with Set-Cookie, private or no-store, which may "
              "be one visitor's; one is %.500s (%s)",
              count.found, or_more(count.found), count.found == 1 ? "" : "s", example.uri.text,
              example.private_signs.text);
    }
    if (count.unknown)
        found(checker->findings, NOTE, "private", cache,
              "larder learns it when they are next stored. Purge their origin to be sure now.",
              "it is not known whether %" PRId64 "%s of its responses have Set-Cookie, private or "
              "no-store, since larder has not read their headers",
              count.unknown, or_more(count.unknown));
}

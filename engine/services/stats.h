/*
 * Totals over the index. Their cost follows the number of origins, not of responses. Only for a
 * scope that has part of an origin are rows read, and then only those of that part.
 */
#pragma once

#include "engine/index/private_signs.h"
#include "engine/index/totals.h"
#include "engine/indexer/access.h"

struct origin_stats {
    int64_t id;
    const struct cache *cache; /* NULL for a part of an origin */
    char *origin;
    struct tally tally;
};

struct group_stats {
    const char *origin;
    char *name;
    int64_t responses;
};

struct stats {
    struct origin_stats *origins; /* one for each origin in each cache */
    size_t origin_count;
    struct group_stats groups[20]; /* the largest */
    size_t group_count;
    struct private_count private_count;
};

#define STATS(name) AUTO(stats_free) struct stats name = {0}
void stats_free(struct stats *stats);

/* `in_full` also counts private responses, and the groups of origins that are wholly in the scope.
 */
bool stats_gather(struct larder *larder, const struct scope *scope, bool in_full,
                  struct stats *stats, struct larder_error *error);
struct tally stats_of_cache(const struct stats *stats, const char *name);
void tally_add(struct tally *sum, const struct tally *part);
/* Appends its members to an open JSON object. */
void tally_put(struct buffer *out, const struct tally *tally);

typedef void tally_visitor(void *context, const char *origin, const struct tally *tally);
/* Visits each origin that has responses once, in order, summed over the caches. */
void stats_by_origin(struct stats *stats, tally_visitor *visit, void *context);
/* Appends a JSON object, which also has the caches' status. */
bool stats_put(struct larder *larder, struct stats *stats, struct buffer *out,
               struct larder_error *error);
/* Fails, saying why, if a list of the private responses in the scope could lack some. */
bool stats_know_private(struct larder *larder, const struct scope *scope,
                        struct larder_error *error);

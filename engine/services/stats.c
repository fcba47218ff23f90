#include "engine/services/stats.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/json_write.h"
#include "engine/index/rows.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"

void stats_free(struct stats *stats)
{
    for (size_t i = 0; i < stats->origin_count; i++)
        free(stats->origins[i].origin);
    for (size_t i = 0; i < stats->group_count; i++)
        free(stats->groups[i].name);
    free(stats->origins);
}

void tally_add(struct tally *sum, const struct tally *part)
{
    for (size_t i = 0; i < COUNT(sum->responses); i++)
        sum->responses[i] += part->responses[i];
    sum->bytes += part->bytes;
}

struct tally stats_of_cache(const struct stats *stats, const char *name)
{
    struct tally sum = {0};
    for (size_t i = 0; i < stats->origin_count; i++)
        if (stats->origins[i].cache && text_equal(stats->origins[i].cache->section.name, name))
            tally_add(&sum, &stats->origins[i].tally);
    return sum;
}

/* NULL without memory. */
static struct origin_stats *add_origin(struct stats *stats, const char *origin)
{
    if (!array_grow(&stats->origins, stats->origin_count, sizeof *stats->origins) ||
        !(stats->origins[stats->origin_count].origin = strdup(origin)))
        return NULL;
    return &stats->origins[stats->origin_count++];
}

static bool is_whole_origin(const struct uri *prefix)
{
    return prefix->target.length == 1;
}

static bool list_origins(struct db *db, const struct config *config, const struct scope *scope,
                         struct stats *stats)
{
    QUERY(query, db, SQL_STATS_ORIGINS);
    while (query_next(&query)) {
        const struct cache *cache = config_cache(config, query.cache.text);
        struct origin stored = ORIGIN_OF(&query);
        bool visible = cache && scope->everything;
        for (size_t i = 0; cache && i < scope->count; i++)
            visible |= is_whole_origin(&scope->prefixes[i]) &&
                       origin_fits(&stored, &scope->prefixes[i].origin);
        if (!visible)
            continue;
        struct origin_stats *origin = add_origin(stats, query.origin.text);
        if (!origin)
            return false;
        origin->id = query.id.number;
        origin->cache = cache;
    }
    return true;
}

static int by_id(const void *id, const void *origin)
{
    int64_t wanted = *(const int64_t *)id, other = ((const struct origin_stats *)origin)->id;
    return (wanted > other) - (wanted < other);
}

static struct tally *find_tally(void *context, int64_t id)
{
    const struct stats *stats = context;
    struct origin_stats *origin =
        bsearch(&id, stats->origins, stats->origin_count, sizeof *stats->origins, by_id);
    return origin ? &origin->tally : NULL;
}

struct ranking {
    struct stats *stats;
    const char *origin;
    bool had_memory;
};

/* Puts the group behind those that are as large. False if there is no place for it. */
static bool rank_group(void *context, const char *name, int64_t responses)
{
    struct ranking *ranking = context;
    struct stats *stats = ranking->stats;
    size_t place = stats->group_count;
    while (place && stats->groups[place - 1].responses < responses)
        place--;
    if (place == COUNT(stats->groups))
        return false;
    char *copy = strdup(name);
    if (!copy)
        return ranking->had_memory = false;
    if (stats->group_count == COUNT(stats->groups))
        free(stats->groups[--stats->group_count].name);
    memmove(&stats->groups[place + 1], &stats->groups[place],
            (stats->group_count++ - place) * sizeof *stats->groups);
    stats->groups[place] = (struct group_stats){ranking->origin, copy, responses};
    return true;
}

static bool count_groups(struct db *db, struct stats *stats)
{
    struct ranking ranking = {.stats = stats, .had_memory = true};
    for (size_t i = 0; i < stats->origin_count; i++) {
        ranking.origin = stats->origins[i].origin;
        totals_visit_groups(db, stats->origins[i].id, rank_group, &ranking);
    }
    return ranking.had_memory;
}

/* Counts it for the origin that was added last. */
static void count_listed(void *context, const struct listed *listed)
{
    struct stats *stats = context;
    struct tally *tally = &stats->origins[stats->origin_count - 1].tally;
    tally->responses[listed->state]++;
    tally->bytes += listed->size;
    if (listed->state == LARDER_STATE_INVALID || (listed->private_signs && !*listed->private_signs))
        return;
    int64_t *count =
        listed->private_signs ? &stats->private_count.found : &stats->private_count.unknown;
    *count += *count < MOST_PRIVATE_COUNTED;
}

static bool count_part(struct larder *larder, const struct uri *prefix, struct stats *stats,
                       struct larder_error *error)
{
    EVENT(event);
    BUFFER(text);
    event.type = SELECT_PREFIX;
    uri_add(&event.selectors, prefix);
    buffer_add_byte(&event.selectors, '\0');
    origin_add(&text, &prefix->origin);
    struct origin_stats *origin =
        text.failed || event.selectors.failed ? NULL : add_origin(stats, text.data);
    if (!origin)
        return fail_memory(error);
    struct listing listing = {count_listed, stats, .limit = INT64_MAX};
    return listing_visit(larder, &event, NULL, &listing, error);
}

bool stats_gather(struct larder *larder, const struct scope *scope, bool in_full,
                  struct stats *stats, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    bool had_memory = list_origins(db, larder->config, scope, stats);
    if (had_memory && stats->origin_count) {
        totals_read(db, larder_now(), find_tally, stats);
        had_memory = !in_full || count_groups(db, stats);
        for (size_t i = 0; in_full && i < stats->origin_count; i++)
            private_count_add(db, stats->origins[i].id, &stats->private_count);
    }
    if (!handle_read_end(larder, db, error))
        return false;
    for (size_t i = 0; !scope->everything && i < scope->count; i++)
        if (!is_whole_origin(&scope->prefixes[i]) &&
            !count_part(larder, &scope->prefixes[i], stats, error))
            return false;
    return had_memory || fail_memory(error);
}

bool stats_know_private(struct larder *larder, const struct scope *scope,
                        struct larder_error *error)
{
    STATS(stats);
    if (!stats_gather(larder, scope, true, &stats, error))
        return false;
    int64_t count = stats.private_count.unknown;
    return !count ||
           fail(error, LARDER_BUSY, "larder has not read the headers of %" PRId64 "%s response%s",
                count, count < MOST_PRIVATE_COUNTED ? "" : " or more", count == 1 ? "" : "s");
}

static int by_origin(const void *a, const void *b)
{
    return strcmp(((const struct origin_stats *)a)->origin,
                  ((const struct origin_stats *)b)->origin);
}

void stats_by_origin(struct stats *stats, tally_visitor *visit, void *context)
{
    if (stats->origin_count)
        qsort(stats->origins, stats->origin_count, sizeof *stats->origins, by_origin);
    for (size_t i = 0; i < stats->origin_count;) {
        const char *origin = stats->origins[i].origin;
        struct tally sum = {0};
        while (i < stats->origin_count && text_equal(stats->origins[i].origin, origin))
            tally_add(&sum, &stats->origins[i++].tally);
        if (memcmp(&sum, &(struct tally){0}, sizeof sum) != 0)
            visit(context, origin, &sum);
    }
}

void tally_put(struct buffer *out, const struct tally *tally)
{
    for (size_t state = 0; state < COUNT(tally->responses); state++)
        json_put_number(out, state_name((enum larder_state)state), tally->responses[state]);
    json_put_number(out, "bytes", tally->bytes);
}

static void put_origin(void *out, const char *origin, const struct tally *tally)
{
    json_open(out, NULL, '{');
    json_put_text(out, "origin", origin);
    tally_put(out, tally);
    json_close(out, '}');
}

bool stats_put(struct larder *larder, struct stats *stats, struct buffer *out,
               struct larder_error *error)
{
    json_open(out, NULL, '{');
    json_open(out, "origins", '[');
    stats_by_origin(stats, put_origin, out);
    json_close(out, ']');
    json_open(out, "groups", '[');
    for (size_t i = 0; i < stats->group_count; i++) {
        json_open(out, NULL, '{');
        json_put_text(out, "origin", stats->groups[i].origin);
        json_put_text(out, "name", stats->groups[i].name);
        json_put_number(out, "responses", stats->groups[i].responses);
        json_close(out, '}');
    }
    json_close(out, ']');
    if (stats->private_count.found)
        json_put_number(out, "private", stats->private_count.found);
    if (stats->private_count.unknown)
        json_put_number(out, "private_unknown", stats->private_count.unknown);
    json_open(out, "caches", '[');
    bool healthy, ok = indexing_status(larder, &healthy, cache_status_put, out, error);
    json_close(out, ']');
    json_close(out, '}');
    return ok;
}

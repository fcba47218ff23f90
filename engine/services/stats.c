#include "engine/services/stats.h"

#include <stdio.h>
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
                       cache_origin_matches(&stored, &scope->prefixes[i].origin);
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

static struct origin_stats *find_origin(const struct stats *stats, int64_t id)
{
    return bsearch(&id, stats->origins, stats->origin_count, sizeof *stats->origins, by_id);
}

static void count_rows(struct db *db, struct stats *stats)
{
    QUERY(query, db, SQL_STATS_ROWS, .now = INT(larder_now()));
    while (query_next(&query)) {
        struct origin_stats *origin = find_origin(stats, query.origin_id.number);
        if (origin) {
            origin->tally.responses[query.state.number]++;
            origin->tally.bytes += query.size.number;
        }
    }
}

static bool count_groups(struct db *db, struct stats *stats)
{
    QUERY(query, db, SQL_STATS_GROUPS);
    while (stats->group_count < COUNT(stats->groups) && query_next(&query)) {
        const struct origin_stats *origin = find_origin(stats, query.origin_id.number);
        if (!origin)
            continue;
        char *name = strdup(query.name.text);
        if (!name)
            return false;
        stats->groups[stats->group_count++] =
            (struct group_stats){origin->origin, name, query.count.number};
    }
    return true;
}

static void count_listed(void *context, const struct listed *listed)
{
    struct tally *tally = context;
    tally->responses[listed->state]++;
    tally->bytes += listed->size;
}

static bool count_part(struct larder *larder, const struct uri *prefix, struct stats *stats,
                       struct larder_error *error)
{
    EVENT(event);
    WALK(walk);
    BUFFER(text);
    bool more;
    event.type = SELECT_PREFIX;
    uri_add(&event.selectors, prefix);
    buffer_add_byte(&event.selectors, '\0');
    origin_add(&text, &prefix->origin);
    struct origin_stats *origin =
        text.failed || event.selectors.failed ? NULL : add_origin(stats, text.data);
    return origin ? listing_visit(larder, &event, &walk, INT64_MAX, &more, count_listed,
                                  &origin->tally, error)
                  : fail_memory(error);
}

bool stats_gather(struct larder *larder, const struct scope *scope, bool with_groups,
                  struct stats *stats, struct larder_error *error)
{
    struct db *db = handle_read(larder, error);
    if (!db)
        return false;
    bool had_memory = list_origins(db, larder->config, scope, stats);
    if (had_memory && stats->origin_count) {
        count_rows(db, stats);
        had_memory = !with_groups || count_groups(db, stats);
    }
    if (!handle_read_end(larder, db, error))
        return false;
    for (size_t i = 0; !scope->everything && i < scope->count; i++)
        if (!is_whole_origin(&scope->prefixes[i]) &&
            !count_part(larder, &scope->prefixes[i], stats, error))
            return false;
    return had_memory || fail_memory(error);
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

static void put_origin(void *out, const char *origin, const struct tally *tally)
{
    json_open(out, NULL, '{');
    json_put_text(out, "origin", origin);
    for (size_t state = 0; state < COUNT(tally->responses); state++)
        json_put_number(out, state_name((enum larder_state)state), tally->responses[state]);
    json_put_number(out, "bytes", tally->bytes);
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
    json_open(out, "caches", '[');
    bool healthy, ok = indexing_status(larder, &healthy, cache_status_put, out, error);
    json_close(out, ']');
    json_close(out, '}');
    return ok;
}

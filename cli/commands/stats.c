#include "engine/services/stats.h"

#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/log.h"
#include "engine/caches/cache.h"
#include "engine/services/indexing.h"

static void add_origin(void *table, const char *origin, const struct tally *tally)
{
    table_cell(table, "%s", origin);
    for (size_t state = 0; state < COUNT(tally->responses); state++)
        table_cell(table, "%" PRId64, tally->responses[state]);
    table_cell(table, "%s", size_text(tally->bytes).text);
}

static void add_cache(void *table, const struct cache_status *status)
{
    table_cell(table, "%s", status->cache->section.name);
    table_cell(table, "%s", status->cache->kind->name);
    table_cell(table, "%" PRId64, status->unindexed);
    table_cell(table, "%" PRId64, status->unreadable);
}

static bool print_tables(struct larder *larder, struct stats *stats, struct larder_error *error)
{
    TABLE(caches, "CACHE\tTYPE\t>UNINDEXED\t>UNREADABLE");
    TABLE(origins, "ORIGIN\t>FRESH\t>STALE\t>INVALID\t>SIZE");
    TABLE(groups, ">RESPONSES\tORIGIN\tGROUP");
    bool healthy;
    stats_by_origin(stats, add_origin, &origins);
    for (size_t i = 0; i < stats->group_count; i++) {
        table_cell(&groups, "%" PRId64, stats->groups[i].responses);
        table_cell(&groups, "%s", stats->groups[i].origin);
        table_cell(&groups, "%s", stats->groups[i].name);
    }
    return indexing_status(larder, &healthy, add_cache, &caches, error) &&
           table_print(&caches, error) && putchar('\n') && table_print(&origins, error) &&
           (!stats->group_count || (putchar('\n') && table_print(&groups, error)));
}

static bool stats(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    STATS(stats);
    BUFFER(json);
    if (!indexing_catch_up_if_cheap(larder, 5 * SECOND, error))
        log_warning("the counts may be incomplete: %s", error->message);
    if (!stats_gather(larder, &scope_everything, true, &stats, error))
        return false;
    return invocation->json ? stats_put(larder, &stats, &json, error) && print_json(&json, error)
                            : print_tables(larder, &stats, error);
}

const struct command stats_command = {
    .name = "stats",
    .synopsis = "",
    .summary = "Count responses by origin and state, and show the largest groups.",
    .run = stats,
};

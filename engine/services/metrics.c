#define OTHER_ORIGINS "other"

/* Labels hold only names from the configuration, normalized origins and fixed words, so none needs
 * escaping. */
#include "engine/services/metrics.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/disk.h"
#include "engine/base/log.h"
#include "engine/fleet/fleet.h"
#include "engine/index/rows.h"
#include "engine/index/unreached.h"
#include "engine/services/health.h"
#include "engine/services/stats.h"

static void heading(struct buffer *out, const char *name, const char *help)
{
    buffer_format(out, "# HELP larder_%s %s\n# TYPE larder_%s %s\n", name, help, name,
                  text_ends(name, "_total")              ? "counter"
                  : text_ends(name, "_duration_seconds") ? "histogram"
                                                         : "gauge");
}

static void single(struct buffer *out, const char *name, const char *help, int64_t value)
{
    heading(out, name, help);
    buffer_format(out, "larder_%s %" PRId64 "\n", name, value);
}

static void put_contents(struct buffer *out, const struct config *config, const struct stats *stats)
{
    BUFFER(bytes);
    heading(out, "responses", "Stored responses.");
    heading(&bytes, "response_bytes", "The size of their bodies.");
    for (size_t i = 0; i < config->cache_count; i++) {
        const char *name = config->caches[i].section.name;
        struct tally sum = stats_of_cache(stats, name);
        for (size_t state = 0; state < COUNT(sum.responses); state++)
            buffer_format(out, "larder_responses{cache=\"%s\",state=\"%s\"} %" PRId64 "\n", name,
                          state_name((enum larder_state)state), sum.responses[state]);
        buffer_format(&bytes, "larder_response_bytes{cache=\"%s\"} %" PRId64 "\n", name, sum.bytes);
    }
    buffer_add(out, bytes.data, bytes.length);
    out->failed |= bytes.failed;
}

static int64_t responses_of(const struct origin_stats *origin)
{
    const int64_t *counts = origin->tally.responses;
    return counts[LARDER_STATE_FRESH] + counts[LARDER_STATE_STALE] + counts[LARDER_STATE_INVALID];
}

static int largest_first(const void *a, const void *b)
{
    const struct origin_stats *x = a, *y = b;
    int64_t difference = responses_of(y) - responses_of(x);
    return difference ? (difference > 0) - (difference < 0) : (x->id > y->id) - (x->id < y->id);
}

static void put_origin(struct buffer *out, struct buffer *bytes, const char *cache,
                       const char *origin, const struct tally *tally)
{
    for (size_t state = 0; state < COUNT(tally->responses); state++)
        buffer_format(
            out, "larder_origin_responses{cache=\"%s\",origin=\"%s\",state=\"%s\"} %" PRId64 "\n",
            cache, origin, state_name((enum larder_state)state), tally->responses[state]);
    buffer_format(bytes, "larder_origin_response_bytes{cache=\"%s\",origin=\"%s\"} %" PRId64 "\n",
                  cache, origin, tally->bytes);
}

static void put_origins(struct buffer *out, const struct config *config, struct stats *stats)
{
    BUFFER(bytes);
    struct tally others = {0};
    heading(out, "origin_responses", "Stored responses, by origin.");
    heading(&bytes, "origin_response_bytes", "The size of their bodies.");
    if (stats->origin_count)
        qsort(stats->origins, stats->origin_count, sizeof *stats->origins, largest_first);
    for (size_t i = 0; i < stats->origin_count; i++) {
        struct origin_stats *origin = &stats->origins[i];
        /* A scope's prefixes within one origin share its series. */
        for (struct origin_stats *same = origin + 1;
             !origin->cache && same < stats->origins + stats->origin_count; same++)
            if (!same->cache && text_equal(same->origin, origin->origin)) {
                tally_add(&origin->tally, &same->tally);
                *same->origin = '\0';
            }
        if ((int64_t)i >= config->max_metric_origins)
            tally_add(&others, &origin->tally);
        else if (*origin->origin)
            put_origin(out, &bytes, origin->cache ? origin->cache->section.name : "",
                       origin->origin, &origin->tally);
    }
    if ((int64_t)stats->origin_count > config->max_metric_origins)
        put_origin(out, &bytes, "", OTHER_ORIGINS, &others);
    buffer_add(out, bytes.data, bytes.length);
    out->failed |= bytes.failed;
}

enum {
    RESULTS = 4,
    TRAFFIC_FIGURES = RESULTS + 2
};

static void put_requests(struct buffer *out, struct buffer seconds[2], const char *cache,
                         const char *origin, const int64_t figures[TRAFFIC_FIGURES])
{
    static const char *const results[] = {"hit", "stale", "miss", "bypass"};
    for (size_t i = 0; i < RESULTS; i++)
        buffer_format(
            out, "larder_requests_total{cache=\"%s\",origin=\"%s\",result=\"%s\"} %" PRId64 "\n",
            cache, origin, results[i], figures[i]);
    for (size_t i = 0; i < 2; i++)
        buffer_format(&seconds[i], "larder_%s_seconds_total{cache=\"%s\",origin=\"%s\"} %.3f\n",
                      i ? "saved" : "backend", cache, origin,
                      (double)figures[RESULTS + i] / SECOND);
}

static void put_traffic(struct buffer *out, struct db *db, const struct config *config,
                        const struct scope *scope)
{
    static char slash[] = "/";
    struct buffer seconds[2] = {0};
    int64_t room = config->max_metric_origins, others[TRAFFIC_FIGURES] = {0};
    bool has_others = false;
    if (!config->has_traffic_log && !config->gateway.present)
        return;
    heading(out, "requests_total", "Requests of visitors, by what they were given.");
    heading(&seconds[0], "backend_seconds_total", "The time that the backend took over them.");
    heading(&seconds[1], "saved_seconds_total", "An estimate of the time that it was spared.");
    QUERY(row, db, SQL_TRAFFIC_BUSIEST);
    while (query_next(&row)) {
        const int64_t figures[] = {row.hits.number,     row.stale.number,   row.misses.number,
                                   row.bypassed.number, row.backend.number, row.saved.number};
        if (!scope_covers(scope, SELECT_ORIGIN,
                          &(struct uri){ORIGIN_OF(&row), {.data = slash, .length = 1}}))
            continue;
        if (*row.host.text && room-- > 0) {
            put_requests(out, seconds, row.cache.text, row.origin.text, figures);
            continue;
        }
        has_others = true;
        for (size_t i = 0; i < COUNT(others); i++)
            others[i] += figures[i];
    }
    if (has_others)
        put_requests(out, seconds, "", OTHER_ORIGINS, others);
    for (size_t i = 0; i < COUNT(seconds); i++) {
        buffer_add_text(out, buffer_text(&seconds[i]));
        out->failed |= seconds[i].failed;
        buffer_free(&seconds[i]);
    }
}

static void put_targets(struct buffer *out, struct db *db, const struct config *config)
{
    static const char *const states[] = {"waiting", "accepted", "failed"};
    if (config->target_count)
        heading(out, "forwarded_invalidations",
                "Invalidations for each target, by how far they have got.");
    EACH_TARGET (target, config) {
        QUERY(row, db, SQL_FORWARD_COUNTS, .target = TEXT(target->section.name));
        if (!query_next(&row))
            return;
        int64_t refused = row.is_refused.number ? row.unsent.number : 0;
        const int64_t counts[] = {row.unsent.number - refused, row.accepted.number,
                                  row.unsure.number + refused};
        for (size_t i = 0; i < COUNT(states); i++)
            buffer_format(
                out, "larder_forwarded_invalidations{target=\"%s\",state=\"%s\"} %" PRId64 "\n",
                target->section.name, states[i], counts[i]);
    }
}

static void put_fences(struct buffer *out, const struct config *config)
{
    bool any = false;
    EACH_FOREIGN_CACHE (cache, config) {
        if (!cache->fence)
            continue;
        if (!any)
            heading(out, "fence_in_force", "Whether the web server is known to have the fence.");
        any = true;
        buffer_format(out, "larder_fence_in_force{cache=\"%s\"} %d\n", cache->section.name,
                      cache->fence_state == FENCE_IN_FORCE);
    }
}

static void put_troubles(void *out, const struct cache_status *status)
{
    static const char *const kinds[] = {"unindexed", "unreadable", "unwatched",
                                        "unreadable_headers", "unknown_keys"};
    const int64_t counts[] = {status->unindexed, status->unreadable, status->unwatched,
                              status->unreadable_headers, status->unknown_keys};
    for (size_t i = 0; i < COUNT(kinds); i++)
        buffer_format(out, "larder_troubled_files{cache=\"%s\",kind=\"%s\"} %" PRId64 "\n",
                      status->cache->section.name, kinds[i], counts[i]);
}

static void put_durations(struct buffer *out, const struct counters *counters)
{
    static const larder_time bounds[] = {DURATION_BOUNDS};
    static const char name[] = "larder_invalidation_duration_seconds";
    int64_t count = 0;
    heading(out, name + strlen("larder_"), "From journaled to done.");
    for (size_t i = 0; i < COUNT(bounds); i++) {
        count += counters->durations[i];
        if (bounds[i] == NEVER)
            buffer_format(out, "%s_bucket{le=\"+Inf\"} %" PRId64 "\n", name, count);
        else
            buffer_format(out, "%s_bucket{le=\"%g\"} %" PRId64 "\n", name,
                          (double)bounds[i] / SECOND, count);
    }
    buffer_format(out, "%s_sum %.6f\n%s_count %" PRId64 "\n", name,
                  (double)counters->duration_sum / SECOND, name, count);
    single(out, "invalidations_total", "Invalidations done.", count);
}

static void put_counters(struct buffer *out, const struct counters *counters)
{
    static const char *const results[] = {"hit", "stale", "revalidated", "miss", "pass", "error"};
    put_durations(out, counters);
    single(out, "invalidated_responses_total", "Responses that they matched.", counters->matched);
    single(out, "late_fills_total", "Fills that were caught because an invalidation overtook them.",
           counters->late_fills);
    single(out, "files_read_total", "Cache files read for the index.", counters->files_read);
    single(out, "watch_overflows_total", "Overflows of the inotify queue.", counters->overflows);
    single(out, "failed_reloads_total", "Configurations refused on SIGHUP.",
           counters->failed_reloads);
    single(out, "dropped_log_lines_total", "Lines that standard error would not take.",
           log_dropped());
    single(out, "gateway_evictions_total",
           "Responses removed to keep within max-size, or to keep disk space free.",
           counters->evictions);
    heading(out, "gateway_requests_total", "Requests to the gateway.");
    for (size_t i = 0; i < RESULT_COUNT; i++)
        buffer_format(out, "larder_gateway_requests_total{result=\"%s\"} %" PRId64 "\n", results[i],
                      (int64_t)counters->gateway[i]);
    heading(out, "refreshes_total", "Requests of refresh and warm that have ended.");
    for (enum refetch_class class = CLASS_STORED; class < CLASS_COUNT; class ++)
        buffer_format(out, "larder_refreshes_total{result=\"%s\"} %" PRId64 "\n",
                      refetch_class_names[class], (int64_t)counters->refreshes[class]);
    heading(out, "api_requests_total", "Requests to the API.");
    for (size_t i = 2; i < COUNT(counters->api); i++)
        buffer_format(out, "larder_api_requests_total{code=\"%zuxx\"} %" PRId64 "\n", i,
                      (int64_t)counters->api[i]);
}

bool metrics_put(struct larder *larder, const struct scope *scope, struct buffer *out,
                 struct larder_error *error)
{
    STATS(stats);
    FINDINGS(findings);
    if (scope->everything)
        heading(out, "troubled_files",
                "Files that are not indexed, and directories that are not watched.");
    if (!health_find(larder, NULL, false, &findings, scope->everything ? put_troubles : NULL, out,
                     error) ||
        !stats_gather(larder, scope, false, &stats, error))
        return false;
    single(out, "healthy", "Whether /health answers 200.", !findings.count[OUTAGE]);
    put_origins(out, larder->config, &stats);
    struct db *db = handle_read(larder);
    put_traffic(out, db, larder->config, scope);
    if (!handle_read_end(larder, db, error))
        return false;
    if (!scope->everything)
        return true;

    struct fleet_health fleet =
        larder->fleet ? fleet_health(larder->fleet) : (struct fleet_health){.caught_up = true};
    put_contents(out, larder->config, &stats);
    put_fences(out, larder->config);
    put_counters(out, &larder->counters);
    heading(out, "build_info", "The version.");
    buffer_add_text(out, "larder_build_info{version=\"" LARDER_VERSION "\"} 1\n");

    db = handle_read(larder);
    single(out, "unfinished_invalidations", "Journal entries that are not done.",
           db_number(db, SQL_JOURNAL_BACKLOG));
    single(out, "postponed_invalidations", "Those of the gateway that wait to be journaled.",
           larder->postponed.count);
    single(out, "write_ahead_log_bytes", "The part of SQLite's log that is in use.",
           db_log(db).length * DB_FRAME_SIZE);
    single(out, "state_free_bytes", "The free space on the state's file system.",
           disk_at(larder->config->state).free);
    single(out, "queued_refreshes", "Requests of refresh and warm that have yet to end.",
           db_number(db, SQL_REFRESH_COUNT_QUEUED));
    single(out, "refresh_paused_origins", "Origins that are left alone because they fail.",
           db_number(db, SQL_REFRESH_COUNT_PAUSED, .now = INT(larder_now())));
    if (larder->config->has_traffic_log || larder->config->gateway.present)
        single(out, "unreached_hosts", "Hosts with a hit that no purge would have reached.",
               db_number(db, SQL_UNREACHED_COUNT_PROOFS,
                         .proofs_from = INT(larder_now() - PROOF_LIFETIME)));
    put_targets(out, db, larder->config);
    if (larder->fleet) {
        single(out, "fleet_caught_up", "Whether this node is following the stream.",
               fleet.caught_up);
        single(out, "fleet_unsent_invalidations",
               "Entries of this node that are not yet in the stream.",
               db_number(db, SQL_FLEET_UNSENT_COUNT));
    }
    return handle_read_end(larder, db, error);
}

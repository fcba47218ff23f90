#include "engine/check/check.h"

#include <inttypes.h>

#include "engine/base/disk.h"
#include "engine/check/files.h"
#include "engine/check/keys.h"
#include "engine/check/misses.h"
#include "engine/check/private.h"
#include "engine/check/surroundings.h"
#include "engine/check/traffic.h"
#include "engine/forward/forwarder.h"
#include "engine/handle/locks.h"
#include "engine/services/health.h"
#include "engine/traffic/audit.h"
#include "engine/traffic/follower.h"

static bool passes_integrity_check(struct db *db, struct larder_error *fault)
{
    QUERY(query, db, SQL_CHECK_INTEGRITY);
    return !query_next(&query) || text_equal(query.value.text, "ok") ||
           fail(fault, LARDER_FAILED, "larder.db is damaged: %s", query.value.text);
}

static bool database_is_sound(const struct checker *checker)
{
    struct larder_error fault;
    struct db *db = handle_read(checker->larder);
    bool sound = passes_integrity_check(db, &fault);
    if (handle_read_end(checker->larder, db, &fault) && sound)
        return true;
    return found(
        checker->findings, PROBLEM, "database", NULL,
        "Stop larder, move larder.db and its -wal and -shm files aside, and start it again. The "
        "index is rebuilt from the caches' files. Tokens, uncacheable rules, the advertisement "
        "and external caches' rows must be made anew.",
        "%s", fault.message);
}

static int64_t watch_limit(const struct config *config)
{
    BUFFER(text);
    struct larder_error ignored;
    int64_t limit = INT64_MAX;
    if (text_load("/proc/sys/fs/inotify/max_user_watches", 64, &text, &ignored))
        slice_number(slice_trim(slice_of_buffer(&text)), &limit);
    return config->max_watches ? smaller(limit, config->max_watches) : limit;
}

static void check_watches(const struct checker *checker, struct db *db)
{
    const struct config *config = checker->config;
    int64_t needed = 0, unwatched = 0, limit = watch_limit(config);
    EACH_FOREIGN_CACHE (cache, config) {
        QUERY(query, db, SQL_CHECK_DIRECTORIES, .cache = TEXT(cache->section.name));
        if (query_next(&query)) {
            needed += query.count.number;
            /* A directory that is missing has no watch either, and is reported as missing. */
            unwatched += checker->has_daemon && query.count.number > 1 ? query.unwatched.number : 0;
        }
    }
    if (needed > limit || unwatched)
        found(checker->findings, PROBLEM, "watches", NULL,
              "Raise max-watches or the sysctl fs.inotify.max_user_watches and restart larder, or "
              "give the cache fewer levels of directories.",
              "the caches have %" PRId64
              " directories, and too few inotify watches (the limit is %" PRId64
              "); every purge polls the rest",
              needed, limit);
}

static void check_headers(const struct checker *checker, struct db *db, const struct cache *cache)
{
    STORED(example);
    QUERY(query, db, SQL_CACHES_UNKNOWN_GROUPS, .cache = TEXT(cache->section.name),
          .name = TEXT(UNKNOWN_GROUPS));
    if (!cache->path || !query_next(&query) || !query.count.number)
        return;
    const char *directory = query.path.text, *name = query.name.text;
    check_read(cache, directory, name, &example);
    found(checker->findings, NOTE, "headers", cache,
          "Nothing is missed, but more is purged than need be. `larder ls --group '" UNKNOWN_GROUPS
          "' ORIGIN` lists them. If they come back after a purge, report a fault in larder.",
          "the headers of %" PRId64 " of its files cannot be read, so every group purge of their "
          "origin selects them; one is %s/%s%s: %s",
          query.count.number, cache->path, directory, name,
          example.headers_fault ? example.headers_fault : "it has changed since");
}

static void check_journal(const struct checker *checker, struct db *db)
{
    QUERY(query, db, SQL_CHECK_STUCK);
    while (query_next(&query))
        found(checker->findings, PROBLEM, "journal", NULL,
              "Mend the cause, and it will finish by itself.",
              "invalidation %" PRId64 " is stuck: %s", query.id.number, query.error.text);
}

static void check_space(const struct checker *checker, struct db *db)
{
    const char *state = checker->config->state;
    struct db_log log = db_log(db);
    struct disk disk = disk_at(state);
    if (log.length - log.copied >= LONG_LOG)
        found(checker->findings, NOTE, "database", NULL,
              "End the program that keeps a transaction open, such as sqlite3 after BEGIN. larder "
              "then empties the log.",
              "the write-ahead log has grown to %" PRId64 " MB",
              log.length * DB_FRAME_SIZE / 1000000);
    if (disk.free < disk.margin / 2)
        found(checker->findings, PROBLEM, "space", NULL,
              "Free some space, or limit the size of the caches that share the disk.",
              "the disk of %s has only %" PRId64 " kB free", state, disk.free / 1000);
}

static void check_totals(const struct checker *checker, struct db *db)
{
    if (!db_number(db, SQL_TOTALS_ARE_RIGHT) && db_ok(db))
        found(checker->findings, PROBLEM, "totals", NULL,
              "Run `larder reindex`. Purges are not affected.",
              "the totals that stats, status and the metrics show differ from a full count");
}

static void check_daemon(struct checker *checker)
{
    struct larder_error trouble;
    AUTO(release_descriptor) int locks = locks_open(checker->larder, &trouble);
    checker->has_daemon = locks >= 0 && locks_held(locks, LOCK_DAEMON);
    if (locks < 0)
        found(checker->findings, PROBLEM, "permissions", NULL,
              "Run larder as the owner of the state directory.", "%s", trouble.message);
    else if (!checker->has_daemon)
        found(checker->findings, NOTE, "daemon", NULL, "Start `larder serve`.",
              "no daemon is running, so the API is not available");
    if (!checker->config->cache_count)
        found(checker->findings, PROBLEM, "configuration", NULL,
              "Add one; `larder init` can write it.", "no cache is configured");

    /* If this fails over an unreadable file, check_unindexed() reports the file. */
    indexing_catch_up(checker->larder, MINUTE, &trouble);
    /* check_traffic() reports a log that cannot be read. */
    if (checker->config->has_traffic_log && follower_catch_up(checker->larder, &trouble))
        audit_conclude(checker->larder, &trouble);
    if (checker->has_daemon && !indexing_check_settings(checker->larder, &trouble))
        found(checker->findings, PROBLEM, "configuration", NULL, "Send the daemon SIGHUP.", "%s",
              trouble.message);
}

static void check_targets(const struct checker *checker)
{
    struct larder_error trouble;
    EACH_TARGET (target, checker->config)
        if (!forwarder_try(target, &trouble))
            found(checker->findings, PROBLEM, "forward", NULL,
                  "Correct that section or its token. What is waiting is sent once that works.",
                  "[forward %s] does not take a purge: %s", target->section.name, trouble.message);
}

bool check_run(struct checker *checker, struct larder_error *error)
{
    struct larder *larder = checker->larder;
    const struct config *config = checker->config;
    if (!database_is_sound(checker))
        return true;
    check_daemon(checker);
    check_surroundings(checker);
    check_targets(checker);
    health_find_faults(larder, &scope_everything, checker->findings);

    struct db *db = handle_read(larder);
    for (size_t i = 0; i < config->cache_count; i++) {
        check_unindexed(checker, db, &config->caches[i]);
        check_keys(checker, db, &config->caches[i]);
        check_headers(checker, db, &config->caches[i]);
        check_private(checker, db, &config->caches[i]);
        check_traffic(checker, db, &config->caches[i]);
    }
    check_origins(checker, db);
    check_misses(checker, db);
    check_watches(checker, db);
    check_journal(checker, db);
    check_space(checker, db);
    check_totals(checker, db);
    if (!handle_read_end(larder, db, error))
        return false;
    for (size_t i = 0; i < config->cache_count; i++)
        if (config->caches[i].path && !check_files(checker, &config->caches[i], error))
            return false;
    return true;
}

#include "engine/services/upkeep.h"

#include "engine/base/json.h"
#include "engine/caches/cache.h"
#include "engine/index/journal.h"
#include "engine/keeper/keeper.h"
#include "engine/keeper/locks.h"

struct errand {
    enum chore_kind kind;
    int64_t id;
    bool done;
    int64_t count;
    struct larder_error trouble;
};

static void add_chore(struct db *db, void *context)
{
    struct errand *errand = context;
    errand->id = db_insert(db, SQL_CHORES_ADD, INT(errand->kind));
}

static bool is_done(struct db *db, void *context)
{
    struct errand *errand = context;
    QUERY(query, db, SQL_CHORES_GET, INT(errand->id));
    /* Only one that is done is ever removed. */
    if (!query_next(&query))
        return errand->done = true;
    errand->count = query_int(&query, 1);
    if (!query_null(&query, 2))
        error_set(&errand->trouble, LARDER_BUSY, "%s", query_text(&query, 2));
    return errand->done = query_int(&query, 0);
}

static bool run_errand(struct larder *larder, struct errand *errand, larder_time patience,
                       struct larder_error *error)
{
    if (!engine_write(larder, DB_WRITE, add_chore, errand, error) ||
        !engine_await(larder, is_done, errand, patience, error))
        return false;
    if (errand->trouble.code)
        *error = errand->trouble;
    return !errand->trouble.code &&
           (errand->done || fail(error, LARDER_BUSY, "the caches are still being indexed"));
}

bool upkeep_catch_up(struct larder *larder, larder_time patience, struct larder_error *error)
{
    return (larder->resident && !config_watches(larder->config)) ||
           run_errand(larder, &(struct errand){.kind = CHORE_CATCH_UP}, patience, error);
}

bool upkeep_reindex(struct larder *larder, struct larder_error *error)
{
    return run_errand(larder, &(struct errand){.kind = CHORE_REINDEX}, DAY, error);
}

bool upkeep_expire(struct larder *larder, bool stale, bool rehearsal, int64_t *count,
                   struct larder_error *error)
{
    struct errand errand = {.kind = rehearsal ? CHORE_CATCH_UP
                                    : stale   ? CHORE_EXPIRE_STALE
                                              : CHORE_EXPIRE};
    bool ok = run_errand(larder, &errand, HOUR, error);
    *count = errand.count;
    if (!ok || !rehearsal)
        return ok;
    struct db *db = engine_read(larder, error);
    if (!db)
        return false;
    *count =
        db_number(db, stale ? SQL_EXPIRE_COUNT_STALE : SQL_EXPIRE_COUNT_OVERDUE, INT(larder_now()));
    return engine_read_end(larder, db, error);
}

static const struct cache *first_stranger(struct db *db, const struct config *config)
{
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        QUERY(query, db, SQL_CACHES_GET, TEXT(cache->section.name));
        if (!query_next(&query) ||
            !text_equal(query_text(&query, 0), keeper_fingerprint(db, config, cache).text))
            return cache;
    }
    return NULL;
}

bool upkeep_check_keeper(struct larder *larder, struct larder_error *error)
{
    struct db *db = engine_read(larder, error);
    if (!db)
        return false;
    const struct cache *stranger = first_stranger(db, larder->config);
    return engine_read_end(larder, db, error) &&
           (!stranger || fail(error, LARDER_FAILED,
                              "the running larder has other settings for cache %s than %s has; "
                              "reload it, and try again",
                              stranger->section.name, larder->config->file));
}

bool upkeep_should_linger(struct larder *larder)
{
    const struct config *config = larder->config;
    struct larder_error ignored;
    AUTO(release_descriptor) int locks = locks_open(larder, &ignored);
    if (locks < 0 || locks_held(locks, LOCK_KEEPER) || !config_watches(config))
        return false;
    struct db *db = engine_read(larder, &ignored);
    if (!db)
        return false;
    larder_time latest = journal_latest_time(db);
    return engine_read_end(larder, db, &ignored) && larder_now() < latest + config->fill_window;
}

bool upkeep_linger(struct larder *larder, struct larder_error *error)
{
    return keeper_linger(larder, error);
}

bool upkeep_status(struct larder *larder, bool *healthy, status_visitor *visit, void *context,
                   struct larder_error *error)
{
    const struct config *config = larder->config;
    struct keeper *keeper = larder->resident;
    bool ready = *healthy = !keeper || (keeper_ready(keeper) && keeper_sound(keeper, error));
    struct db *db = engine_read(larder, error);
    if (!db)
        return false;
    db_require_file(db);
    for (size_t i = 0; i < config->cache_count; i++) {
        struct cache_status status = {.cache = &config->caches[i]};
        QUERY(query, db, SQL_CACHES_STATUS, TEXT(status.cache->section.name));
        if (query_next(&query)) {
            status.unindexed = query_int(&query, 0);
            status.unreadable = query_int(&query, 1);
            status.unwatched = status.cache->kind->watched && keeper ? query_int(&query, 2) : 0;
            status.ready = ready && !status.unreadable;
        }
        status.unreadable_headers = db_number(
            db, SQL_CACHES_UNKNOWN_GROUPS, TEXT(status.cache->section.name), TEXT(UNKNOWN_GROUPS));
        *healthy &= status.ready;
        if (visit)
            visit(context, &status);
    }
    return engine_read_end(larder, db, error);
}

void cache_status_put(void *out, const struct cache_status *status)
{
    json_open(out, NULL, '{');
    json_put_text(out, "name", status->cache->section.name);
    json_put_bool(out, "ready", status->ready);
    json_put_number(out, "unindexed", status->unindexed);
    json_put_number(out, "unreadable", status->unreadable);
    json_put_number(out, "unwatched", status->unwatched);
    json_put_number(out, "unreadable_headers", status->unreadable_headers);
    json_close(out, '}');
}

bool upkeep_started(struct larder *larder)
{
    return keeper_started(larder->resident);
}

void upkeep_hurry(struct larder *larder)
{
    keeper_hurry(larder->resident);
}

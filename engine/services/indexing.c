#include "engine/services/indexing.h"

#include "engine/base/json_write.h"
#include "engine/caches/cache.h"
#include "engine/caches/fence.h"
#include "engine/caches/file_system.h"
#include "engine/handle/locks.h"
#include "engine/index/journal.h"
#include "engine/index/totals.h"
#include "engine/indexer/indexer.h"
#include "engine/indexer/maintenance.h"
#include "engine/indexer/registry.h"
#include "engine/keys/unknown.h"

enum {
    MOST_POLLED = 1000 /* directories, which take a few milliseconds */
};

struct task_wait {
    enum maintenance_kind kind;
    int64_t id;
    bool done;
    int64_t count;
    struct larder_error trouble;
};

static void add_task(struct db *db, void *context)
{
    struct task_wait *task = context;
    task->id = db_insert(db, SQL_MAINTENANCE_ADD, .kind = INT(task->kind));
}

static bool is_done(struct db *db, void *context)
{
    struct task_wait *task = context;
    QUERY(query, db, SQL_MAINTENANCE_GET, .id = INT(task->id));
    /* Only one that is done is ever removed. */
    if (!query_next(&query))
        return task->done = true;
    task->count = query.count.number;
    if (!query.error.null)
        error_set(&task->trouble, LARDER_BUSY, "%s", query.error.text);
    return task->done = query.done.number;
}

static bool run_task(struct larder *larder, struct task_wait *task, larder_time timeout,
                     struct larder_error *error)
{
    if (!access_write(larder, DB_WRITE, add_task, task, error) ||
        !access_await(larder, is_done, task, timeout, error))
        return false;
    if (task->trouble.code)
        *error = task->trouble;
    return !task->trouble.code &&
           (task->done || fail(error, LARDER_BUSY, "the caches are still being indexed"));
}

bool indexing_catch_up(struct larder *larder, larder_time timeout, struct larder_error *error)
{
    return (larder->resident && !(larder->config->servings & SERVED_FROM_FILES)) ||
           run_task(larder, &(struct task_wait){.kind = MAINTENANCE_CATCH_UP}, timeout, error);
}

bool indexing_catch_up_if_cheap(struct larder *larder, larder_time timeout,
                                struct larder_error *error)
{
    struct db *db = handle_read(larder);
    bool costly = db_number(db, SQL_CACHES_UNWATCHED,
                            .foreign = TEXT_OF(&larder->config->foreign_names)) > MOST_POLLED;
    return handle_read_end(larder, db, error) &&
           ((costly && (larder->resident || locks_daemon_runs(larder))) ||
            indexing_catch_up(larder, timeout, error));
}

/* A recount holds up every other write, so it is made only if it is needed. */
static bool mend_totals(struct larder *larder, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    bool right = db_number(db, SQL_TOTALS_ARE_RIGHT);
    return handle_read_end(larder, db, error) &&
           (right || access_write(larder, DB_WRITE, totals_recount, NULL, error));
}

static void forget_caches(struct db *db, void *context)
{
    const struct larder *larder = context;
    registry_update(db, larder->config);
}

bool indexing_reindex(struct larder *larder, struct larder_error *error)
{
    if (!larder->config->cache_count && !locks_daemon_runs(larder) &&
        !access_write(larder, DB_WRITE, forget_caches, larder, error))
        return false;
    return run_task(larder, &(struct task_wait){.kind = MAINTENANCE_REINDEX}, DAY, error) &&
           mend_totals(larder, error);
}

bool indexing_expire(struct larder *larder, bool stale, bool dry_run, int64_t *count,
                     struct larder_error *error)
{
    struct task_wait task = {.kind = dry_run ? MAINTENANCE_CATCH_UP
                                     : stale ? MAINTENANCE_EXPIRE_STALE
                                             : MAINTENANCE_EXPIRE};
    bool ok = run_task(larder, &task, HOUR, error);
    *count = task.count;
    if (!ok || !dry_run)
        return ok;
    struct db *db = handle_read(larder);
    QUERY(rows, db, stale ? SQL_EXPIRE_STALE : SQL_EXPIRE_OVERDUE, .now = INT(larder_now()),
          .after_time = INT(0), .after_id = INT(0), .limit = INT(INT64_MAX),
          .foreign = TEXT_OF(&larder->config->foreign_names));
    while (query_next(&rows))
        *count += rows.expired.number;
    query_end(&rows);
    return handle_read_end(larder, db, error);
}

bool indexing_check_settings(struct larder *larder, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    const struct cache *other = registry_first_mismatch(db, larder->config);
    return handle_read_end(larder, db, error) &&
           (!other || fail(error, LARDER_FAILED,
                           "the running larder has other settings for cache %s than %s has; "
                           "reload it, and try again",
                           other->section.name, larder->config->file));
}

bool indexing_should_linger(struct larder *larder)
{
    const struct config *config = larder->config;
    struct larder_error ignored;
    AUTO(release_descriptor) int locks = locks_open(larder, &ignored);
    if (locks < 0 || locks_held(locks, LOCK_INDEXER) || !(config->servings & SERVED_FROM_FILES))
        return false;
    struct db *db = handle_read(larder);
    larder_time latest = journal_horizon(db).latest_at;
    return handle_read_end(larder, db, &ignored) &&
           larder_now() < latest + config_fill_window(config);
}

bool indexing_status(struct larder *larder, bool *healthy, status_visitor *visit, void *context,
                     struct larder_error *error)
{
    const struct config *config = larder->config;
    struct indexer *indexer = larder->resident;
    bool ready = *healthy = !indexer || (indexer_ready(indexer) && indexer_sound(indexer, error));
    /* With no daemon nothing is watched, and that is no fault of the cache's. */
    bool watching = indexer || locks_daemon_runs(larder);
    struct db *db = handle_read(larder);
    for (enum socket_role role = 0; role < SOCKET_COUNT; role++)
        *healthy &= identity_holds_socket(&larder->identity, role);
    for (size_t i = 0; i < config->cache_count; i++) {
        struct cache_status status = {.cache = &config->caches[i]};
        QUERY(query, db, SQL_CACHES_STATUS, .name = TEXT(status.cache->section.name),
              .unknown_host = TEXT(UNKNOWN_KEY_HOST));
        if (query_next(&query)) {
            status.unindexed = query.unindexed.number;
            status.unreadable = query.unreadable.number;
            status.unwatched =
                cache_is_foreign(status.cache) && watching ? query.unwatched.number : 0;
            /* The indexer may not have looked yet. */
            if (!status.unreadable && status.cache->path)
                status.unreadable = identity_mount_is_stale(&larder->identity, status.cache->path);
            status.ready = ready && !status.unreadable;
            status.unreadable_headers = query.unknown_groups.number;
            status.unknown_keys = query.unknown_keys.number;
            status.latest_entry = query.latest_entry.number;
        }
        *healthy &= status.ready;
        if (visit)
            visit(context, &status);
    }
    return handle_read_end(larder, db, error);
}

void cache_troubles_put(struct buffer *out, const struct cache_status *status, const char *fence)
{
    json_put_number(out, "unindexed", status->unindexed);
    json_put_number(out, "unreadable", status->unreadable);
    json_put_number(out, "unwatched", status->unwatched);
    json_put_number(out, "unreadable_headers", status->unreadable_headers);
    if (fence)
        json_put_text(out, "fence", fence);
    json_put_number(out, "unknown_keys", status->unknown_keys);
    struct file_system file_system = file_system_at(status->cache->path);
    if (file_system.kind == FILE_SYSTEM_REMOTE)
        json_put_text(out, "remote_file_system", file_system.name);
}

void cache_status_put(void *out, const struct cache_status *status)
{
    enum fence_state fence = status->cache->fence_state;
    json_open(out, NULL, '{');
    json_put_text(out, "name", status->cache->section.name);
    json_put_bool(out, "ready", status->ready);
    cache_troubles_put(out, status, fence ? fence_state_name(fence) : NULL);
    json_close(out, '}');
}

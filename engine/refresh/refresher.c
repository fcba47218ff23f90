#include "engine/refresh/refresher.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/base/thread.h"
#include "engine/config/refresh_via.h"
#include "engine/handle/locks.h"
#include "engine/index/journal.h"
#include "engine/indexer/access.h"
#include "engine/refresh/attempt.h"

/* Ended requests are kept for this long after their run began, beyond the fill window. */
#define RETENTION HOUR
/* So that a stream of invalidations does not wake a worker for each. */
#define WAKING_DELAY (5 * MILLISECOND)

struct refresh_worker {
    struct refresher *refresher;
    struct thread thread;
    /* What it is fetching, or NULL. nginx would store two variants at once under one name. */
    const struct refresh_request *busy;
};

struct refresher {
    struct larder *larder;
    struct indexer *indexer;
    _Atomic bool stopping;
    larder_time next_trim; /* the first worker's */
    pthread_mutex_t mutex; /* guards the rest */
    struct refresh_worker workers[MOST_REFRESH_CONCURRENCY];
    size_t count;
    struct buffer last_origin; /* origins take turns, in the order of their names */
    larder_time next_spaced; /* when the runs that have a rate may make a request; they share it */
};

/* The cache whose requests cannot be made. */
static const char *unreachable_cache(bool daemon_runs)
{
    return daemon_runs ? "" : GATEWAY_NAME;
}

static bool is_busy(const struct refresher *refresher, const char *origin, const char *target)
{
    for (size_t i = 0; i < refresher->count; i++) {
        const struct refresh_request *busy = refresher->workers[i].busy;
        if (busy && text_equal(buffer_text(&busy->target), target) &&
            text_equal(buffer_text(&busy->origin), origin))
            return true;
    }
    return false;
}

/* False if the request's run has a rate, and it is too early. */
static bool take_options(struct db *db, struct refresher *refresher, int64_t run,
                         struct refresh_request *request)
{
    QUERY(options, db, SQL_REFRESH_OPTIONS, .id = INT(run));
    larder_time now = clock_steady();
    if (!query_next(&options) || (options.spacing.number && now < refresher->next_spaced))
        return false;
    request->spacing = options.spacing.number;
    if (request->spacing)
        refresher->next_spaced =
            larger(refresher->next_spaced, now - WAKING_DELAY) + request->spacing;
    for (struct slice lines = options.fields.bytes, line; slice_next(&lines, "\n", &line);)
        headers_add_line(&request->fields, line);
    return db_require(db, &request->fields);
}

static bool take_first(struct db *db, struct refresher *refresher,
                       __typeof__(SQL_REFRESH_READY) sql, const char *origin, larder_time now,
                       struct refresh_request *request)
{
    const struct larder *larder = refresher->larder;
    const struct config *config = larder->config;
    /* A time that is further off was set before the clock was turned back. */
    QUERY(next, db, sql, .origin = TEXT(origin), .now = INT(now),
          .longest_wait = INT(config_fill_window(config) + 2 * MINUTE),
          .except = TEXT(unreachable_cache(larder->resident)));
    while (query_next(&next)) {
        if (is_busy(refresher, next.origin.text, next.target.text))
            continue;
        /* Those with a rate come last, so no other is passed over. */
        if (!take_options(db, refresher, next.run_id.number, request))
            return false;
        request->id = next.id.number;
        request->run = next.run_id.number;
        request->encoding = (int)next.encoding.number;
        request->is_warm = next.is_warm.number;
        request->outlast = next.outlast.number;
        request->attempts = next.attempts.number;
        request->visits = next.visits.number;
        query_copy(&next, cache, &request->cache);
        query_copy(&next, origin, &request->origin);
        query_copy(&next, target, &request->target);
        return true;
    }
    return false;
}

/* From the first origin after that one which has a request ready. */
static bool take_after(struct db *db, struct refresher *refresher, const char *after,
                       larder_time now, struct refresh_request *request)
{
    BUFFER(origin);
    BUFFER(passed);
    for (buffer_set(&passed, after); db_require(db, &passed); buffer_copy(&passed, &origin)) {
        QUERY(next, db, SQL_REFRESH_NEXT_ORIGIN, .after = TEXT_OF(&passed));
        if (!query_next(&next) || next.origin.null)
            return false;
        query_copy(&next, origin, &origin);
        if (take_first(db, refresher, SQL_REFRESH_READY, buffer_text(&origin), now, request)) {
            buffer_copy(&refresher->last_origin, &origin);
            return true;
        }
    }
    return false;
}

/* Finds a request, or else returns how long to wait before looking again. */
static larder_time choose(struct db *db, struct refresher *refresher,
                          struct refresh_request *request)
{
    const struct config *config = refresher->larder->config;
    larder_time now = larder_now();
    if (take_first(db, refresher, SQL_REFRESH_TRIALS, "", now, request) ||
        take_after(db, refresher, buffer_text(&refresher->last_origin), now, request) ||
        take_after(db, refresher, "", now, request))
        return 0;
    larder_time until_spaced = refresher->next_spaced - clock_steady();
    if (until_spaced > -WAKING_DELAY)
        return smaller(larger(until_spaced, 1), 100 * MILLISECOND);
    /* A sweep of late fills queues requests without waking the workers, so poll often. */
    bool may_sweep = now < journal_horizon(db).latest_at + config_fill_window(config) + SECOND;
    return may_sweep || db_number(db, SQL_REFRESH_ANY_QUEUED) ? 100 * MILLISECOND : SECOND;
}

static void trim(struct db *db, void *context)
{
    struct refresher *refresher = context;
    larder_time before = larder_now() - RETENTION - config_fill_window(refresher->larder->config);
    refresher->next_trim = clock_steady() + (refresh_queue_trim(db, before) ? 0 : MINUTE);
}

/* Returns how long to wait before the next turn. */
static larder_time take_turn(struct refresh_worker *worker, struct fetcher *fetcher)
{
    struct refresher *refresher = worker->refresher;
    struct larder *larder = refresher->larder;
    struct larder_error error;
    REFRESH_REQUEST(request);
    if (worker - refresher->workers >= larder->config->refresh_concurrency)
        return SECOND;
    if (!indexer_ready(refresher->indexer))
        return 20 * MILLISECOND;

    pthread_mutex_lock(&refresher->mutex);
    struct db *db = handle_read(larder);
    larder_time wait = choose(db, refresher, &request);
    bool ok = handle_read_end(larder, db, &error);
    worker->busy = ok && request.id ? &request : NULL;
    pthread_mutex_unlock(&refresher->mutex);

    int64_t requests_before = fetcher->requests;
    if (ok && request.id)
        ok = attempt_run(larder, fetcher, &request, &error);
    if (ok && worker == refresher->workers && clock_steady() >= refresher->next_trim)
        ok = access_write(larder, DB_WRITE, trim, refresher, &error);
    pthread_mutex_lock(&refresher->mutex);
    worker->busy = NULL;
    /* A page that was fresh has cost the server nothing. */
    if (fetcher->requests == requests_before)
        refresher->next_spaced -= request.spacing;
    pthread_mutex_unlock(&refresher->mutex);
    if (!ok && !refresher->stopping)
        log_seldom("refresh: %s", error.message);
    return ok ? wait : SECOND;
}

static void work(void *context)
{
    struct refresh_worker *worker = context;
    struct refresher *refresher = worker->refresher;
    AUTO(fetcher_free) struct fetcher fetcher = {.stopping = &refresher->stopping};
    for (uint64_t seen; seen = indexer_progress(refresher->indexer), !refresher->stopping;) {
        larder_time wait = take_turn(worker, &fetcher);
        if (!wait)
            continue;
        indexer_wait(refresher->indexer, seen, clock_steady() + wait);
        clock_sleep(WAKING_DELAY);
    }
}

void refresher_adjust(struct refresher *refresher)
{
    const struct config *config = refresher->larder->config;
    /* Before 7.84, libcurl cannot be started by several threads at once. */
    if (!refresh_via_any(config) || (!refresher->count && curl_global_init(CURL_GLOBAL_DEFAULT)))
        return;
    pthread_mutex_lock(&refresher->mutex);
    while ((int64_t)refresher->count < config->refresh_concurrency) {
        struct refresh_worker *worker = &refresher->workers[refresher->count];
        worker->refresher = refresher;
        if (!thread_start(&worker->thread, work, worker, NULL)) {
            log_warning("refresh: cannot start a thread");
            break;
        }
        refresher->count++;
    }
    pthread_mutex_unlock(&refresher->mutex);
}

struct refresher *refresher_start(struct larder *larder, struct indexer *indexer,
                                  struct larder_error *error)
{
    struct refresher *refresher = malloc(sizeof *refresher);
    if (!refresher) {
        (void)fail_memory(error);
        return NULL;
    }
    *refresher = (struct refresher){
        .larder = larder, .indexer = indexer, .mutex = PTHREAD_MUTEX_INITIALIZER};
    refresher_adjust(refresher);
    return refresher;
}

void refresher_stop(struct refresher *refresher)
{
    if (!refresher)
        return;
    refresher->stopping = true;
    indexer_announce(refresher->indexer);
    for (size_t i = 0; i < refresher->count; i++)
        thread_join(&refresher->workers[i].thread);
    buffer_free(&refresher->last_origin);
    free(refresher);
}

/* What a command runs in place of the daemon. */
struct command_workers {
    struct indexer *indexer;
    struct refresher *refresher;
};

static void command_workers_stop(struct command_workers *own)
{
    refresher_stop(own->refresher);
    indexer_stop(own->indexer);
    *own = (struct command_workers){0};
}

/* It gives way to a daemon, which cannot start while a command has the indexer. */
static bool command_workers_update(struct command_workers *own, struct larder *larder,
                                   bool daemon_runs, struct larder_error *error)
{
    if (daemon_runs) {
        command_workers_stop(own);
        return true;
    }
    if (own->indexer)
        return indexer_sound(own->indexer, error);
    return indexer_start(larder, INDEXER_FOR_REFRESH, &own->indexer, error) &&
           (!own->indexer || (own->refresher = refresher_start(larder, own->indexer, error)));
}

static bool await_run(struct larder *larder, int64_t run, larder_time timeout,
                      void (*show)(const struct refresh_progress *progress),
                      struct command_workers *own, struct larder_error *error)
{
    AUTO(release_descriptor) int locks = locks_open(larder, error);
    if (locks < 0)
        return false;
    locks_take(locks, LOCK_WANTED);
    /* The workers must not draw on the terminal. */
    larder->on_progress = NULL;
    for (larder_time deadline = clock_steady() + timeout;; clock_sleep(25 * MILLISECOND)) {
        bool daemon_runs = locks_held(locks, LOCK_DAEMON);
        struct db *db = handle_read(larder);
        struct refresh_progress progress = refresh_queue_progress(db, run, NULL);
        bool more = db_number(db, SQL_REFRESH_ANY_QUEUED_IN_RUN, .run_id = INT(run),
                              .except = TEXT(unreachable_cache(daemon_runs)));
        if (!handle_read_end(larder, db, error))
            return false;
        if (!more || clock_steady() >= deadline)
            return true;
        if (show)
            show(&progress);
        if (!command_workers_update(own, larder, daemon_runs, error))
            return false;
    }
}

bool refresher_await(struct larder *larder, int64_t run, larder_time timeout,
                     void (*show)(const struct refresh_progress *progress),
                     struct larder_error *error)
{
    struct command_workers own = {0};
    bool ok = await_run(larder, run, timeout, show, &own, error);
    command_workers_stop(&own);
    return ok;
}

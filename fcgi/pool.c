#include "fcgi/pool.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/base/thread.h"
#include "fcgi/transfer_rate.h"

enum {
    SPARE_THREADS = 2
};

/* An inherited listener is shared, so shutdown() cannot wake the threads. They poll instead. */
#define ACCEPT_TIMEOUT (200 * MILLISECOND)
#define SILENCE_TIMEOUT (10 * SECOND)
#define SEND_TIMEOUT (60 * SECOND)
#define TOLERATED_LAG SECOND
#define SEARCH_INTERVAL (50 * MILLISECOND)

struct worker {
    struct worker *next;
    struct pool *pool;
    struct thread thread;
    _Atomic int connection;
    struct transfer_rate rate;
    _Atomic bool uses_backend;
    bool finished;
};

struct pool {
    struct larder *larder;
    int listener;
    pool_handler *handle;
    void *context;
    int most_threads;
    _Atomic int idle;
    _Atomic bool closed;
    struct thread monitor;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t emptied;
    pthread_cond_t filled;
    struct worker *workers;
    int running;
    /* When next to search for a slow client: [0] any, [1] one that uses a backend. */
    larder_time search_at[2];
};

static void work(void *context);

static void set_timeout(int socket, int option, larder_time span)
{
    struct timeval time = {span / SECOND, span % SECOND};
    setsockopt(socket, SOL_SOCKET, option, &time, sizeof time);
}

/* With the mutex held. */
static void join_finished(struct pool *pool)
{
    for (struct worker **link = &pool->workers, *worker; (worker = *link);) {
        if (!worker->finished) {
            link = &worker->next;
            continue;
        }
        *link = worker->next;
        thread_join(&worker->thread);
        free(worker);
    }
}

static bool add_thread(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    struct worker *worker = pool->running < pool->most_threads ? malloc(sizeof *worker) : NULL;
    if (worker)
        *worker = (struct worker){.next = pool->workers,
                                  .pool = pool,
                                  .connection = -1,
                                  .rate.mutex = PTHREAD_MUTEX_INITIALIZER};
    pool->idle++;
    bool started = worker && thread_start(&worker->thread, work, worker, NULL);
    if (started) {
        pool->workers = worker;
        pool->running++;
    } else {
        pool->idle--;
        free(worker);
        pthread_cond_signal(&pool->filled);
    }
    pthread_mutex_unlock(&pool->mutex);
    return started;
}

/* libfcgi is given a connection instead of the listener, so that the timeouts are ours. */
static void serve(struct worker *worker, int connection)
{
    struct exchange exchange = {.larder = worker->pool->larder,
                                .pool = worker->pool,
                                .uses_backend = &worker->uses_backend};
    worker->uses_backend = false;
    set_timeout(connection, SO_RCVTIMEO, SILENCE_TIMEOUT);
    set_timeout(connection, SO_SNDTIMEO, SEND_TIMEOUT);
    FCGX_InitRequest(&exchange.request, -1, 0);
    worker->connection = connection;
    exchange.request.ipcFd = connection;
    exchange.request.keepConnection = true;
    /*
     * Its lingering close would take up to two seconds, in a select() that high numbers overflow.
     */
    FCGX_Detach(&exchange.request);
    if (transfer_rate_accept(&worker->rate, &exchange.request)) {
        exchange_begin(&exchange);
        worker->pool->handle(&exchange, worker->pool->context);
    }
    worker->connection = -1;
    exchange_end(&exchange);
}

/* Leaves the idle threads if there are more than enough. */
static bool retire(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    join_finished(pool);
    bool surplus = pool->idle > SPARE_THREADS;
    pool->idle -= surplus;
    pthread_mutex_unlock(&pool->mutex);
    return surplus;
}

/*
 * A thread that preempted the web server as it connects would only have to wait for it to write.
 * A scheduling policy that the operator has chosen stays.
 */
static void stop_preempting(void)
{
    struct sched_param parameters;
    int policy;
    if (pthread_getschedparam(pthread_self(), &policy, &parameters) == 0 && policy == SCHED_OTHER)
        pthread_setschedparam(pthread_self(), SCHED_BATCH, &parameters);
}

static void work(void *context)
{
    struct worker *worker = context;
    struct pool *pool = worker->pool;
    stop_preempting();
    while (!pool->closed) {
        int connection = accept4(pool->listener, NULL, NULL, SOCK_CLOEXEC);
        if (connection >= 0) {
            if (--pool->idle == 0)
                add_thread(pool);
            serve(worker, connection);
            pool->idle++;
        } else if (errno != EAGAIN) {
            /* Most likely there are no descriptors left. */
            clock_sleep(10 * MILLISECOND);
        } else if (retire(pool)) {
            break;
        }
    }
    pthread_mutex_lock(&pool->mutex);
    worker->finished = true;
    if (--pool->running == 0)
        pthread_cond_signal(&pool->emptied);
    pthread_mutex_unlock(&pool->mutex);
}

bool pool_cut_off_slowest(struct pool *pool, bool only_backend_users)
{
    struct worker *slowest = NULL;
    larder_time most = TOLERATED_LAG, now = clock_steady();
    pthread_mutex_lock(&pool->mutex);
    if (now >= pool->search_at[only_backend_users]) {
        for (struct worker *worker = pool->workers; worker; worker = worker->next) {
            larder_time lag = transfer_rate_lag(&worker->rate);
            if (lag > most && (worker->uses_backend || !only_backend_users)) {
                most = lag;
                slowest = worker;
            }
        }
        if (slowest)
            transfer_rate_cut_off(&slowest->rate);
        else
            pool->search_at[only_backend_users] = now + SEARCH_INTERVAL;
    }
    pthread_mutex_unlock(&pool->mutex);
    if (slowest)
        log_seldom("requests are waiting, so a slow client was cut off");
    return slowest;
}

/* Sleeps until every thread is taken, and then makes room for connections that are waiting. */
static void make_room(void *context)
{
    struct pool *pool = context;
    pthread_mutex_lock(&pool->mutex);
    while (!pool->closed) {
        if (pool->idle > 0) {
            pthread_cond_wait(&pool->filled, &pool->mutex);
            continue;
        }
        pthread_mutex_unlock(&pool->mutex);
        struct pollfd queue = {.fd = pool->listener, .events = POLLIN};
        bool made_room = poll(&queue, 1, 0) > 0 && pool_cut_off_slowest(pool, false);
        clock_sleep(made_room ? 2 * MILLISECOND : SEARCH_INTERVAL);
        pthread_mutex_lock(&pool->mutex);
    }
    pthread_mutex_unlock(&pool->mutex);
}

struct pool *pool_start(struct larder *larder, int listener, pool_handler *handle, void *context,
                        int most_threads, struct larder_error *error)
{
    struct pool *pool = malloc(sizeof *pool);
    if (pool)
        *pool = (struct pool){.larder = larder,
                              .listener = listener,
                              .handle = handle,
                              .context = context,
                              .most_threads = most_threads,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .emptied = PTHREAD_COND_INITIALIZER,
                              .filled = PTHREAD_COND_INITIALIZER};
    set_timeout(listener, SO_RCVTIMEO, ACCEPT_TIMEOUT);
    if (!pool || !thread_start(&pool->monitor, make_room, pool, NULL))
        free(pool);
    else if (!add_thread(pool))
        pool_stop(pool, 0);
    else
        return pool;
    error_set(error, LARDER_FAILED, "cannot start a thread");
    return NULL;
}

void pool_close(struct pool *pool)
{
    if (pool)
        pool->closed = true;
}

void pool_stop(struct pool *pool, larder_time grace)
{
    if (!pool)
        return;
    pool_close(pool);
    pthread_mutex_lock(&pool->mutex);
    pthread_cond_signal(&pool->filled);
    for (larder_time deadline = clock_steady() + grace; pool->running;) {
        if (clock_wait(&pool->emptied, &pool->mutex, deadline))
            continue;
        for (const struct worker *worker = pool->workers; worker; worker = worker->next)
            shutdown(worker->connection, SHUT_RDWR);
        deadline = clock_steady() + 100 * MILLISECOND;
    }
    join_finished(pool);
    pthread_mutex_unlock(&pool->mutex);
    thread_join(&pool->monitor);
    free(pool);
}

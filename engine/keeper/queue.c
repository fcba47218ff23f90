#include "engine/keeper/queue.h"

#include <fcntl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/keeper/locks.h"

/* A write that the keeper has not reached by then is withdrawn. */
#define PATIENCE (5 * SECOND)

/* Lives on the stack of the thread that waits for it. */
struct write_request {
    struct write_request *next;
    enum db_access access;
    engine_writer *write;
    void *context;
    struct larder_error *error;
    enum {
        WAITING,
        TAKEN,
        RELEASED
    } state;
    bool ok;
    pthread_cond_t released;
};

bool queue_submit(struct queue *queue, enum db_access access, engine_writer *write, void *context,
                  struct larder_error *error)
{
    struct write_request request = {NULL,  access,  write, context,
                                    error, WAITING, false, PTHREAD_COND_INITIALIZER};
    larder_time deadline = clock_steady() + PATIENCE;
    pthread_mutex_lock(&queue->mutex);
    struct write_request **link = &queue->waiting;
    while (*link)
        link = &(*link)->next;
    *link = &request;
    bool first = queue->waiting == &request;
    pthread_mutex_unlock(&queue->mutex);
    if (first)
        locks_wake(queue->wake);

    pthread_mutex_lock(&queue->mutex);
    while (request.state == WAITING && clock_wait(&request.released, &queue->mutex, deadline))
        ;
    if (request.state == WAITING) {
        for (link = &queue->waiting; *link != &request;)
            link = &(*link)->next;
        *link = request.next;
        error_set(error, LARDER_BUSY, "the index is busy, or locked by another program");
    }
    while (request.state == TAKEN)
        pthread_cond_wait(&request.released, &queue->mutex);
    pthread_mutex_unlock(&queue->mutex);
    pthread_cond_destroy(&request.released);
    return request.ok;
}

bool queue_is_empty(struct queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    bool empty = !queue->waiting;
    pthread_mutex_unlock(&queue->mutex);
    return empty;
}

/* With the mutex held. `error` is NULL for success. */
static void release(struct write_request *request, const struct larder_error *error)
{
    request->ok = !error;
    if (error)
        *request->error = *error;
    request->state = RELEASED;
    pthread_cond_signal(&request->released);
}

void queue_commit(struct queue *queue, struct db *db)
{
    struct larder_error error;
    if (queue_is_empty(queue))
        return;
    bool begun = db_begin(db, DB_WRITE);
    /* While another program holds the lock, the requests wait out their own patience. */
    if (!begun && !db_end(db, &error) && error.code == LARDER_BUSY)
        return;

    bool durable = false;
    pthread_mutex_lock(&queue->mutex);
    struct write_request *taken = queue->waiting;
    queue->waiting = NULL;
    for (struct write_request *request = taken; request; request = request->next) {
        request->state = TAKEN;
        durable |= request->access == DB_DURABLE;
    }
    pthread_mutex_unlock(&queue->mutex);

    if (begun && durable)
        db_require_file(db);
    for (struct write_request *request = taken; request && begun; request = request->next)
        request->write(db, request->context);
    bool ok = begun && db_end(db, &error);

    pthread_mutex_lock(&queue->mutex);
    for (struct write_request *request = taken, *next; request; request = next) {
        next = request->next;
        if (ok && request->access == DB_DURABLE) {
            request->next = queue->unsynced;
            queue->unsynced = request;
        } else {
            release(request, ok ? NULL : &error);
        }
    }
    pthread_mutex_unlock(&queue->mutex);
    if (durable)
        pthread_cond_signal(&queue->committed);
}

static void *flush(void *context)
{
    struct queue *queue = context;
    pthread_mutex_lock(&queue->mutex);
    while (queue->flushing || queue->unsynced) {
        struct write_request *taken = queue->unsynced;
        if (!taken) {
            pthread_cond_wait(&queue->committed, &queue->mutex);
            continue;
        }
        queue->unsynced = NULL;
        pthread_mutex_unlock(&queue->mutex);
        struct larder_error error;
        bool ok = fdatasync(queue->log) == 0 || fail_errno(&error, "cannot sync the journal");
        /* One at a time, so that each thread that wakes finds the mutex free. */
        for (struct write_request *request = taken, *next; request; request = next) {
            next = request->next;
            pthread_mutex_lock(&queue->mutex);
            release(request, ok ? NULL : &error);
            pthread_mutex_unlock(&queue->mutex);
        }
        pthread_mutex_lock(&queue->mutex);
    }
    pthread_mutex_unlock(&queue->mutex);
    return NULL;
}

bool queue_start(struct queue *queue, const struct larder *larder, struct db *db,
                 struct larder_error *error)
{
    /* SQLite keeps this file for as long as a connection is open, and holds no lock on it. */
    queue->log = open(db_log_path(db), O_RDONLY | O_CLOEXEC);
    /* Its name must be on the disk too. */
    if (queue->log < 0 || fsync(larder->state) != 0)
        return fail_errno(error, "cannot sync %s", db_log_path(db));
    queue->flushing = true;
    if (pthread_create(&queue->flusher, NULL, flush, queue) == 0)
        return true;
    queue->flushing = false;
    return fail(error, LARDER_FAILED, "cannot start a thread");
}

void queue_stop(struct queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    bool started = queue->flushing;
    queue->flushing = false;
    pthread_cond_signal(&queue->committed);
    pthread_mutex_unlock(&queue->mutex);
    if (started)
        pthread_join(queue->flusher, NULL);
    release_descriptor(&queue->log);
    release_descriptor(&queue->wake);
}

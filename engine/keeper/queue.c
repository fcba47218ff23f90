#include "engine/keeper/queue.h"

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

enum db_access queue_needs(struct queue *queue)
{
    enum db_access needs = DB_READ;
    pthread_mutex_lock(&queue->mutex);
    for (const struct write_request *request = queue->waiting; request; request = request->next)
        needs = request->access > needs ? request->access : needs;
    pthread_mutex_unlock(&queue->mutex);
    return needs;
}

/* Moves the requests that need no more than `access` to a list of their own, keeping the order. */
static struct write_request *split_off(struct write_request **list, enum db_access access)
{
    struct write_request *taken = NULL, **end = &taken;
    while (*list) {
        struct write_request *request = *list;
        if (request->access > access) {
            list = &request->next;
            continue;
        }
        *list = request->next;
        request->next = NULL;
        request->state = TAKEN;
        *end = request;
        end = &request->next;
    }
    return taken;
}

struct write_request *queue_commit(struct queue *queue, struct db *db)
{
    struct larder_error error;
    enum db_access access = queue_needs(queue);
    if (access == DB_READ)
        return NULL;
    bool begun = db_begin(db, access);
    /* While another program holds the lock, the requests wait out their own patience. */
    if (!begun && !db_end(db, &error) && error.code == LARDER_BUSY)
        return NULL;

    pthread_mutex_lock(&queue->mutex);
    struct write_request *taken = split_off(&queue->waiting, access);
    pthread_mutex_unlock(&queue->mutex);
    for (struct write_request *request = taken; request && begun; request = request->next)
        request->write(db, request->context);
    bool ok = begun && db_end(db, &error);
    for (struct write_request *request = taken; request; request = request->next) {
        request->ok = ok;
        if (!ok)
            *request->error = error;
    }
    pthread_mutex_lock(&queue->mutex);
    struct write_request *finished = split_off(&taken, DB_WRITE);
    pthread_mutex_unlock(&queue->mutex);
    queue_release(queue, finished);
    return taken;
}

void queue_release(struct queue *queue, struct write_request *requests)
{
    pthread_mutex_lock(&queue->mutex);
    for (struct write_request *request = requests; request; request = request->next) {
        request->state = RELEASED;
        pthread_cond_signal(&request->released);
    }
    pthread_mutex_unlock(&queue->mutex);
}

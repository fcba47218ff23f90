#include "engine/indexer/queue.h"

#include <fcntl.h>
#include <semaphore.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/handle/locks.h"
#include "engine/handle/reserve.h"

/* A write that the indexer has not reached by then is withdrawn. */
#define TIMEOUT (5 * SECOND)
#define LOOK_INTERVAL (50 * MILLISECOND)

/* Senders have deadlines of their own, so a slow round does not keep them for longer. */
#define ROUND_WAIT (100 * MILLISECOND)

#define WRITE_BACK_DELAY (250 * MILLISECOND)

enum {
    SPARE_LOG = 2 << 20
};

/* Lives on the stack of the thread that waits for it. */
struct write_request {
    struct write_request *next;
    enum db_access access;
    db_writer *write;
    void *context;
    struct larder_error *error;
    bool taken;
    bool ok;
    sem_t released;
};

/* False if the indexer has taken it after all. */
static bool withdraw(struct queue *queue, struct write_request *request)
{
    pthread_mutex_lock(&queue->mutex);
    bool waiting = !request->taken;
    struct write_request **link = &queue->waiting;
    while (waiting && *link != request)
        link = &(*link)->next;
    if (waiting)
        *link = request->next;
    pthread_mutex_unlock(&queue->mutex);
    return waiting;
}

static bool await(struct write_request *request, const _Atomic bool *gives_up)
{
    larder_time deadline = clock_steady() + TIMEOUT;
    do {
        larder_time next_look = gives_up ? clock_steady() + LOOK_INTERVAL : deadline;
        if (clock_wait_semaphore(&request->released, next_look))
            return true;
    } while (gives_up && !*gives_up && clock_steady() < deadline);
    return false;
}

bool queue_submit(struct queue *queue, enum db_access access, db_writer *write, void *context,
                  const _Atomic bool *gives_up, struct larder_error *error)
{
    if (gives_up && *gives_up)
        return fail(error, LARDER_BUSY, "the index is locked by another program");
    struct write_request request = {
        .access = access, .write = write, .context = context, .error = error};
    sem_init(&request.released, 0, 0);
    pthread_mutex_lock(&queue->mutex);
    struct write_request **link = &queue->waiting;
    while (*link)
        link = &(*link)->next;
    *link = &request;
    bool first = queue->waiting == &request;
    pthread_mutex_unlock(&queue->mutex);
    if (first)
        locks_wake(queue->wake);

    if (!await(&request, gives_up)) {
        if (withdraw(queue, &request))
            error_set(error, LARDER_BUSY, "the index is busy, or locked by another program");
        else
            clock_wait_semaphore(&request.released, NEVER);
    }
    sem_destroy(&request.released);
    return request.ok;
}

bool queue_is_empty(struct queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    bool empty = !queue->waiting;
    pthread_mutex_unlock(&queue->mutex);
    return empty;
}

/* `error` is NULL for success. The request may be gone as soon as this returns. */
static void release(struct write_request *request, const struct larder_error *error)
{
    request->ok = !error;
    if (error)
        *request->error = *error;
    sem_post(&request->released);
}

void queue_commit(struct queue *queue, struct db *db, struct larder *larder)
{
    struct larder_error error;
    if (queue_is_empty(queue))
        return;
    if (queue->log_torn && db_empty_log(db, true))
        queue->log_torn = false;
    bool begun = db_begin(db, DB_WRITE);
    /* While another program holds the lock, the requests wait out their own timeout. */
    larder->locked_out =
        !begun && !db_end(db, &error) && error.code == LARDER_BUSY && !larder->identity.lost;
    if (larder->locked_out)
        return;

    bool durable = false;
    pthread_mutex_lock(&queue->mutex);
    struct write_request *taken = queue->waiting;
    queue->waiting = NULL;
    for (struct write_request *request = taken; request; request = request->next) {
        request->taken = true;
        durable |= request->access == DB_DURABLE;
    }
    pthread_mutex_unlock(&queue->mutex);

    if (begun && durable)
        larder->unapplied = UNKNOWN_ENTRY;
    for (struct write_request *request = taken; request && begun; request = request->next)
        request->write(db, request->context);
    if (begun)
        reserve_cover_commit(larder, db, queue->log);
    bool ok = begun && db_end(db, &error);

    pthread_mutex_lock(&queue->mutex);
    queue->commits += durable;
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

void queue_note_round(struct queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    bool awaited = queue->rounds != queue->commits;
    queue->rounds = queue->commits;
    pthread_mutex_unlock(&queue->mutex);
    if (awaited)
        pthread_cond_signal(&queue->committed);
}

void queue_extend_log(struct queue *queue, const struct db *db)
{
    static const char zeroes[DB_FRAME_SIZE];
    struct stat status;
    off_t end = db_log(db).length * DB_FRAME_SIZE;
    if (queue->log < 0 || fstat(queue->log, &status) != 0 || status.st_size > end + SPARE_LOG / 2)
        return;
    /* An empty log must stay empty until SQLite writes its header, but it can have the space. */
    if (!status.st_size) {
        fallocate(queue->log, FALLOC_FL_KEEP_SIZE, 0, SPARE_LOG);
        return;
    }
    /* SQLite stops reading at the first frame that is not valid. */
    for (off_t at = status.st_size;
         at < end + SPARE_LOG && files_write(queue->log, zeroes, sizeof zeroes, at);)
        at += DB_FRAME_SIZE;
    queue->written_back = -1;
}

larder_time queue_write_log_back(struct queue *queue, const struct db *db)
{
    larder_time now = clock_steady();
    if (queue->log < 0 || db_log(db).length == queue->written_back)
        return NEVER;
    if (!queue->write_back_due)
        queue->write_back_due = now + WRITE_BACK_DELAY;
    if (now < queue->write_back_due)
        return queue->write_back_due - now;
    /* Without a flag to wait, this leaves any error for the next sync to report. */
    sync_file_range(queue->log, 0, 0, SYNC_FILE_RANGE_WRITE);
    queue->written_back = db_log(db).length;
    queue->write_back_due = 0;
    return NEVER;
}

/*
 * The kernel reports pages that it could not write only once, and SQLite recovers nothing that
 * follows a gap in its log. So after a failure no sync counts until the log has started over.
 */
static bool sync_log(struct queue *queue, struct larder_error *error)
{
    if (queue->log_torn)
        return fail(
            error, LARDER_FAILED,
            "cannot sync the journal until %s, which failed to reach the disk, can be checkpointed",
            queue->log_path);
    if (fdatasync(queue->log) == 0)
        return identity_check(queue->identity, error);
    queue->log_torn = true;
    return fail_errno(error, "cannot sync the journal");
}

static void flush(void *context)
{
    struct queue *queue = context;
    pthread_mutex_lock(&queue->mutex);
    while (!queue->stopping || queue->unsynced) {
        struct write_request *taken = queue->unsynced;
        if (!taken) {
            pthread_cond_wait(&queue->committed, &queue->mutex);
            continue;
        }
        uint64_t commits = queue->commits;
        queue->unsynced = NULL;
        pthread_mutex_unlock(&queue->mutex);
        struct larder_error error;
        bool ok = sync_log(queue, &error);
        pthread_mutex_lock(&queue->mutex);
        for (larder_time deadline = clock_steady() + ROUND_WAIT;
             queue->rounds < commits && clock_wait(&queue->committed, &queue->mutex, deadline);)
            ;
        pthread_mutex_unlock(&queue->mutex);
        for (struct write_request *request = taken, *next; request; request = next) {
            next = request->next;
            release(request, ok ? NULL : &error);
        }
        pthread_mutex_lock(&queue->mutex);
    }
    pthread_mutex_unlock(&queue->mutex);
}

bool queue_start(struct queue *queue, struct larder *larder, struct db *db,
                 struct larder_error *error)
{
    queue->identity = &larder->identity;
    /* SQLite keeps this file for as long as a connection is open, and holds no lock on it. */
    queue->log_path = db_log_path(db);
    queue->log = open(queue->log_path, O_RDWR | O_CLOEXEC);
    /* Its name must be on the disk too. */
    if (queue->log < 0 || fsync(larder->state) != 0)
        return fail_errno(error, "cannot sync %s", queue->log_path);
    return thread_start(&queue->flusher, flush, queue, error);
}

void queue_stop(struct queue *queue)
{
    pthread_mutex_lock(&queue->mutex);
    queue->stopping = true;
    pthread_cond_signal(&queue->committed);
    pthread_mutex_unlock(&queue->mutex);
    thread_join(&queue->flusher);
    release_descriptor(&queue->log);
    release_descriptor(&queue->wake);
}

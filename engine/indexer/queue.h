/*
 * Writes waiting for the indexer, which commits as many as have gathered in one transaction.
 *
 * The indexer never waits for the disk. A thread of the queue's own syncs the log after a durable
 * write is committed, while the indexer goes on to its round. The sender is woken once both are
 * over, by when a small invalidation is done; or earlier, if the round is a long one.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/handle/handle.h"

struct write_request;

struct queue {
    pthread_mutex_t mutex;
    struct write_request *waiting;
    struct write_request *unsynced;
    int wake;

    struct identity *identity;
    int log; /* the database's write-ahead log */
    const char *log_path;
    _Atomic bool log_torn;      /* a sync has failed since the log was last emptied */
    int64_t written_back;       /* the length of the log, when that was last done */
    larder_time write_back_due; /* on the steady clock, or 0 */
    struct thread flusher;
    pthread_cond_t committed;
    bool stopping;
    uint64_t commits, rounds; /* equal, except during the round after a durable commit */
};

/* For other threads: returns once the write is committed, and synced if durable; or has failed. It
 * is withdrawn early if `gives_up` is given, and becomes true.
 */
bool queue_submit(struct queue *queue, enum db_access access, db_writer *write, void *context,
                  const _Atomic bool *gives_up, struct larder_error *error);

/* The rest are for the indexer. */

/* Without this, the queue must stay empty. */
bool queue_start(struct queue *queue, struct larder *larder, struct db *db,
                 struct larder_error *error);
void queue_stop(struct queue *queue);

bool queue_is_empty(struct queue *queue);
/* A durable write may add a journal entry, so before one it makes `unapplied` unknown. */
void queue_commit(struct queue *queue, struct db *db, struct larder *larder);
void queue_note_round(struct queue *queue);

/*
 * These two keep the next sync down to one write and one flush. The first, inside a write
 * transaction, keeps the file longer than the log, so that no sync has to record a new size. The
 * second sends earlier commits to the disk beforehand, and returns how soon to call it again.
 */
void queue_extend_log(struct queue *queue, const struct db *db);
larder_time queue_write_log_back(struct queue *queue, const struct db *db);

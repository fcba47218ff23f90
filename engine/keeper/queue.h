/* Writes waiting for the keeper, which commits as many as have gathered in one transaction. */
#pragma once

#include "engine/engine.h"

struct write_request;

struct queue {
    pthread_mutex_t mutex;
    struct write_request *waiting;
    int wake;
};

/* For other threads: returns once the write is committed, or has failed. */
bool queue_submit(struct queue *queue, enum db_access access, engine_writer *write, void *context,
                  struct larder_error *error);

/* The rest are for the keeper. */

/* The kind of transaction that the waiting writes need; DB_READ if there are none. */
enum db_access queue_needs(struct queue *queue);
/*
 * Runs and commits the waiting writes. Returns the durable ones, whose threads have not been told
 * yet: they go on to wait for the journal to be applied, and so are woken once instead of twice.
 */
struct write_request *queue_commit(struct queue *queue, struct db *db);
void queue_release(struct queue *queue, struct write_request *requests);

/*
 * The indexer's pool of threads for work on files, which is mostly waiting for the disk. They have
 * a low priority, are started when first needed, and stay. Only the indexer's thread calls these.
 */
#pragma once

#include "engine/base/thread.h"

enum {
    MOST_FILE_WORKERS = 10
};

/* It must stay where it is until it is no longer busy. Then it may be submitted again. */
struct file_task {
    /* Does whatever is left of the work, which may be nothing. */
    void (*run)(void *context);
    void *context;

    struct file_task *next;
    size_t waiting;         /* runs that no thread has begun */
    _Atomic size_t pending; /* those, and the ones that have not ended */
};

struct workers {
    pthread_mutex_t mutex;
    pthread_cond_t submitted, ended;
    struct file_task *queue; /* oldest first */
    size_t pending;          /* the sum of the tasks' */
    bool stopping;
    struct thread threads[MOST_FILE_WORKERS];
    size_t count;
};

#define WORKERS_INITIALIZER                                                                        \
    {                                                                                              \
        .mutex = PTHREAD_MUTEX_INITIALIZER, .submitted = PTHREAD_COND_INITIALIZER,                 \
        .ended = PTHREAD_COND_INITIALIZER                                                          \
    }

/* Has up to `threads` run the task at once. If no thread can be started, the caller runs it. */
void workers_submit(struct workers *workers, struct file_task *task, size_t threads);
/* Waits for the runs that have begun, and does whatever is left on the caller's thread. */
void workers_finish(struct workers *workers, struct file_task *task);
/* Every task must have been finished. */
void workers_stop(struct workers *workers);

static inline bool file_task_is_busy(const struct file_task *task)
{
    return task->pending;
}

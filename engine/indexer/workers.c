#include "engine/indexer/workers.h"

#include <semaphore.h>
#include <stdlib.h>

#include "engine/base/thread.h"

enum {
    MOST_THREADS = 8,
    TASKS_A_THREAD = 32
};

struct file_task {
    struct row row;
    _Atomic enum {
        WAITING,
        DONE,
        FAILED
    } state;
};

struct worker_pool {
    const struct batch *batch;
    _Atomic size_t next;
    sem_t finished;
};

void batch_add(struct batch *batch, struct row *row)
{
    throttle_offer(&batch->throttle);
    if (!db_require_memory(batch->roots->round->db,
                           array_grow(&batch->tasks, batch->count, sizeof *batch->tasks)))
        return;
    batch->tasks[batch->count++].row = *row;
    *row = (struct row){0};
}

bool batch_has(const struct batch *batch, int64_t row_id)
{
    for (size_t i = 0; i < batch->count; i++)
        if (batch->tasks[i].row.id == row_id)
            return true;
    return false;
}

/* False if no task is left. */
static bool do_next(struct worker_pool *pool)
{
    const struct batch *batch = pool->batch;
    struct larder_error ignored;
    size_t index = pool->next++;
    if (index >= batch->count)
        return false;
    struct file_task *task = &batch->tasks[index];
    task->state =
        roots_change_file(batch->roots, &task->row, batch->change, &ignored) ? DONE : FAILED;
    sem_post(&pool->finished);
    return true;
}

static void work(void *context)
{
    struct worker_pool *pool = context;
    struct throttle throttle = {.active = pool->batch->throttle.active};
    thread_lower_priority();
    while (do_next(pool))
        throttle_offer(&throttle);
}

int64_t batch_finish(struct batch *batch, struct larder_error *failure)
{
    struct worker_pool pool = {.batch = batch};
    struct thread threads[MOST_THREADS];
    size_t started = 0;
    int64_t changed = 0;
    sem_init(&pool.finished, 0, 0);
    while (started < MOST_THREADS && started < batch->count / TASKS_A_THREAD &&
           thread_start(&threads[started], work, &pool, NULL))
        started++;

    for (size_t i = 0; i < batch->count; i++) {
        struct file_task *task = &batch->tasks[i];
        while (task->state == WAITING)
            if (!do_next(&pool))
                sem_wait(&pool.finished);
        /* Only the first failure is reported, and trying it again here gives its message. */
        if (task->state == DONE ||
            (!failure->code && roots_change_file(batch->roots, &task->row, batch->change, failure)))
            changed += roots_note_change(batch->roots, &task->row, batch->by, batch->change);
        row_free(&task->row);
        throttle_offer(&batch->throttle);
    }
    while (started)
        thread_join(&threads[--started]);
    sem_destroy(&pool.finished);
    free(batch->tasks);
    batch->tasks = NULL;
    batch->count = 0;
    return changed;
}

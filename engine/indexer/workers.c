#include "engine/indexer/workers.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/indexer/placer.h"

enum {
    MOST_THREADS = 8,
    TASKS_A_THREAD = 32,
    NICENESS = 10
};

struct task {
    struct row row;
    _Atomic enum {
        WAITING,
        DONE,
        FAILED
    } state;
};

struct shift {
    const struct batch *batch;
    _Atomic size_t next;
    sem_t finished;
};

void batch_add(struct batch *batch, struct row *row)
{
    struct larder_error error;
    if (batch->throttle)
        throttle_offer(batch->throttle);
    if (array_grow(&batch->tasks, batch->count, sizeof *batch->tasks)) {
        batch->tasks[batch->count++].row = *row;
        *row = (struct row){0};
    } else {
        (void)fail_memory(&error);
        db_abort(batch->session->db, &error);
    }
}

/* False if no task is left. */
static bool do_next(struct shift *shift)
{
    const struct batch *batch = shift->batch;
    struct larder_error ignored;
    size_t index = shift->next++;
    if (index >= batch->count)
        return false;
    struct task *task = &batch->tasks[index];
    task->state =
        ingest_invalidate_file(batch->session, &task->row, batch->purge, &ignored) ? DONE : FAILED;
    sem_post(&shift->finished);
    return true;
}

void workers_lower_priority(void)
{
    /* On Linux this affects only the calling thread. */
    setpriority(PRIO_PROCESS, (id_t)gettid(), NICENESS);
}

static void *work(void *shift)
{
    workers_lower_priority();
    while (do_next(shift))
        ;
    return NULL;
}

int64_t batch_finish(struct batch *batch, struct larder_error *failure)
{
    struct shift shift = {.batch = batch};
    pthread_t threads[MOST_THREADS];
    size_t hired = 0, allowed = batch->throttle ? throttle_spare_threads() : MOST_THREADS;
    int64_t changed = 0;
    sem_init(&shift.finished, 0, 0);
    while (hired < MOST_THREADS && hired < allowed && hired < batch->count / TASKS_A_THREAD &&
           pthread_create(&threads[hired], NULL, work, &shift) == 0)
        hired++;

    for (size_t i = 0; i < batch->count; i++) {
        struct task *task = &batch->tasks[i];
        while (task->state == WAITING)
            if (shift.next > i || !do_next(&shift))
                sem_wait(&shift.finished);
        /* Only the first failure is reported, and trying it again here gives its message. */
        if (task->state == DONE ||
            (!failure->code &&
             ingest_invalidate_file(batch->session, &task->row, batch->purge, failure))) {
            changed += rows_invalidate(batch->session->db, &task->row, batch->by, batch->purge);
            placer_add(batch->session->placer, &task->row);
        }
        row_free(&task->row);
        if (batch->throttle)
            throttle_offer(batch->throttle);
    }
    while (hired)
        pthread_join(threads[--hired], NULL);
    sem_destroy(&shift.finished);
    free(batch->tasks);
    batch->tasks = NULL;
    batch->count = 0;
    return changed;
}

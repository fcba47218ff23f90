#include "engine/keeper/crew.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/keeper/placer.h"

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
    const struct crew *crew;
    _Atomic size_t next;
    sem_t finished;
};

void crew_add(struct crew *crew, struct row *row)
{
    struct larder_error error;
    if (crew->pace)
        pace_offer(crew->pace);
    if (array_grow(&crew->tasks, crew->count, sizeof *crew->tasks)) {
        crew->tasks[crew->count++].row = *row;
        *row = (struct row){0};
    } else {
        (void)fail_memory(&error);
        db_abort(crew->session->db, &error);
    }
}

/* False if no task is left. */
static bool do_next(struct shift *shift)
{
    const struct crew *crew = shift->crew;
    struct larder_error ignored;
    size_t index = shift->next++;
    if (index >= crew->count)
        return false;
    struct task *task = &crew->tasks[index];
    task->state =
        ingest_condemn_file(crew->session, &task->row, crew->purge, &ignored) ? DONE : FAILED;
    sem_post(&shift->finished);
    return true;
}

void crew_give_way(void)
{
    /* On Linux this affects only the calling thread. */
    setpriority(PRIO_PROCESS, (id_t)gettid(), NICENESS);
}

static void *work(void *shift)
{
    crew_give_way();
    while (do_next(shift))
        ;
    return NULL;
}

int64_t crew_finish(struct crew *crew, struct larder_error *failure)
{
    struct shift shift = {.crew = crew};
    pthread_t threads[MOST_THREADS];
    size_t hired = 0, allowed = crew->pace ? pace_spare_threads() : MOST_THREADS;
    int64_t changed = 0;
    sem_init(&shift.finished, 0, 0);
    while (hired < MOST_THREADS && hired < allowed && hired < crew->count / TASKS_A_THREAD &&
           pthread_create(&threads[hired], NULL, work, &shift) == 0)
        hired++;

    for (size_t i = 0; i < crew->count; i++) {
        struct task *task = &crew->tasks[i];
        while (task->state == WAITING)
            if (shift.next > i || !do_next(&shift))
                sem_wait(&shift.finished);
        /* Only the first failure is reported, and trying it again here gives its message. */
        if (task->state == DONE || (!failure->code && ingest_condemn_file(crew->session, &task->row,
                                                                          crew->purge, failure))) {
            changed += rows_condemn(crew->session->db, &task->row, crew->by, crew->purge);
            placer_add(crew->session->placer, &task->row);
        }
        row_free(&task->row);
        if (crew->pace)
            pace_offer(crew->pace);
    }
    while (hired)
        pthread_join(threads[--hired], NULL);
    sem_destroy(&shift.finished);
    free(crew->tasks);
    crew->tasks = NULL;
    crew->count = 0;
    return changed;
}

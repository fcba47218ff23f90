/* The pool of file workers, with barriers in place of files. */
#include "engine/base/clock.h"
#include "engine/indexer/workers.h"
#include "tests/unit/support.h"

struct gate {
    sem_t entered, opened;
    _Atomic int runs;
    pthread_t last;
};

static void wait_at(void *context)
{
    struct gate *gate = context;
    sem_post(&gate->entered);
    sem_wait(&gate->opened);
    gate->runs++;
}

static void note_thread(void *context)
{
    struct gate *gate = context;
    gate->last = pthread_self();
    gate->runs++;
}

static void a_task_is_finished_while_every_thread_is_busy(void **state)
{
    (void)state;
    struct workers workers = WORKERS_INITIALIZER;
    struct gate slow = {0}, quick = {0};
    struct file_task blocking = {.run = wait_at, .context = &slow};
    struct file_task queued = {.run = note_thread, .context = &quick};
    sem_init(&slow.entered, 0, 0);
    sem_init(&slow.opened, 0, 0);

    /* The second turn shows that both the threads and the tasks can be used again. */
    for (int turn = 1; turn <= 2; turn++) {
        workers_submit(&workers, &blocking, MOST_FILE_WORKERS);
        for (int i = 0; i < MOST_FILE_WORKERS; i++)
            assert_true(clock_wait_semaphore(&slow.entered, clock_steady() + MINUTE));
        workers_submit(&workers, &queued, 3);
        assert_true(file_task_is_busy(&queued));

        workers_finish(&workers, &queued);
        assert_int_equal(quick.runs, turn);
        assert_true(pthread_equal(quick.last, pthread_self()));
        assert_true(file_task_is_busy(&blocking) && !file_task_is_busy(&queued));

        for (int i = 0; i <= MOST_FILE_WORKERS; i++)
            sem_post(&slow.opened);
        workers_finish(&workers, &blocking);
        sem_wait(&slow.entered);
        assert_int_equal(slow.runs, turn * (MOST_FILE_WORKERS + 1));
        assert_int_equal(workers.count, MOST_FILE_WORKERS);
    }
    workers_stop(&workers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_task_is_finished_while_every_thread_is_busy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

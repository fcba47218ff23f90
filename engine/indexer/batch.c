#include "engine/indexer/batch.h"

#include <semaphore.h>
#include <stdlib.h>

enum {
    /* The other two are left for cleanup.c. */
    MOST_THREADS = MOST_FILE_WORKERS - 2,
    FILES_A_THREAD = 32
};

struct file_change {
    struct row row;
    _Atomic enum {
        WAITING,
        DONE,
        FAILED
    } state;
};

struct batch_run {
    const struct batch *batch;
    _Atomic size_t next;
    sem_t finished;
};

void batch_add(struct batch *batch, struct row *row)
{
    throttle_offer(&batch->throttle);
    if (!db_require_memory(batch->roots->round->db,
                           array_grow(&batch->files, batch->count, sizeof *batch->files)))
        return;
    batch->files[batch->count++].row = *row;
    *row = (struct row){0};
}

bool batch_has(const struct batch *batch, int64_t row_id)
{
    for (size_t i = 0; i < batch->count; i++)
        if (batch->files[i].row.id == row_id)
            return true;
    return false;
}

/* False if no file is left. */
static bool do_next(struct batch_run *run)
{
    const struct batch *batch = run->batch;
    struct larder_error ignored;
    size_t index = run->next++;
    if (index >= batch->count)
        return false;
    struct file_change *file = &batch->files[index];
    file->state =
        roots_change_file(batch->roots, &file->row, batch->change, &ignored) ? DONE : FAILED;
    sem_post(&run->finished);
    return true;
}

static void work(void *context)
{
    struct batch_run *run = context;
    struct throttle throttle = {.active = run->batch->throttle.active};
    while (do_next(run))
        throttle_offer(&throttle);
}

int64_t batch_finish(struct batch *batch, struct larder_error *failure)
{
    struct batch_run run = {.batch = batch};
    struct file_task task = {.run = work, .context = &run};
    int64_t changed = 0;
    sem_init(&run.finished, 0, 0);
    /* A response has two files at most. */
    cleanup_make_room(batch->roots->cleanup, batch->count * 2);
    workers_submit(batch->roots->workers, &task,
                   (size_t)smaller((int64_t)batch->count / FILES_A_THREAD, MOST_THREADS));

    for (size_t i = 0; i < batch->count; i++) {
        struct file_change *file = &batch->files[i];
        while (file->state == WAITING)
            if (!do_next(&run))
                sem_wait(&run.finished);
        /* Only the first failure is reported, and trying it again here gives its message. */
        if (file->state == DONE ||
            (!failure->code && roots_change_file(batch->roots, &file->row, batch->change, failure)))
            changed += roots_note_change(batch->roots, &file->row, batch->by, batch->change);
        row_free(&file->row);
        throttle_offer(&batch->throttle);
    }
    workers_finish(batch->roots->workers, &task);
    sem_destroy(&run.finished);
    free(batch->files);
    batch->files = NULL;
    batch->count = 0;
    return changed;
}

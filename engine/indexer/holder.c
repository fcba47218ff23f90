#include "engine/indexer/holder.h"

#include <linux/close_range.h>
#include <semaphore.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/thread.h"

struct holder {
    struct holder *next;
    struct thread thread;
    const int *files; /* sorted; the thread may read them only until it is ready */
    size_t count;
    sem_t ready, released;
    bool holds, is_released;
};

static bool close_between(unsigned first, unsigned last)
{
    return syscall(SYS_close_range, first, last, CLOSE_RANGE_UNSHARE) == 0;
}

static void hold(void *context)
{
    struct holder *holder = context;
    unsigned next = (unsigned)holder->files[holder->count - 1] + 1;
    /* The first call makes the copy. It must keep nothing else open, such as a client's socket. */
    bool holds = holder->holds = close_between(next, ~0U);
    next = 0;
    for (size_t i = 0; holds && i < holder->count; next = (unsigned)holder->files[i++] + 1)
        if ((unsigned)holder->files[i] > next)
            close_between(next, (unsigned)holder->files[i] - 1);
    sem_post(&holder->ready);
    if (!holds)
        return;
    thread_lower_priority();
    clock_wait_semaphore(&holder->released, NEVER);
    close_between(0, ~0U);
}

static int compare(const void *a, const void *b)
{
    return *(const int *)a - *(const int *)b;
}

static void remove_first(struct holder **list)
{
    struct holder *holder = *list;
    *list = holder->next;
    thread_join(&holder->thread);
    sem_destroy(&holder->ready);
    sem_destroy(&holder->released);
    free(holder);
}

bool holders_add(struct holder **list, struct removed_files *files)
{
    size_t count = files->count < files->capacity ? files->count : files->capacity;
    struct holder *holder = count ? malloc(sizeof *holder) : NULL;
    if (!holder)
        return false;
    *holder = (struct holder){.files = files->files, .count = count};
    qsort(files->files, count, sizeof *files->files, compare);
    sem_init(&holder->ready, 0, 0);
    sem_init(&holder->released, 0, 0);
    if (thread_start(&holder->thread, hold, holder, NULL))
        clock_wait_semaphore(&holder->ready, NEVER);
    if (!holder->holds) {
        remove_first(&holder);
        return false;
    }
    removed_files_close(files);
    while (*list)
        list = &(*list)->next;
    *list = holder;
    return true;
}

bool holders_release(struct holder **list)
{
    struct holder *first = *list;
    if (!first->is_released)
        sem_post(&first->released);
    first->is_released = true;
    if (thread_busy(&first->thread))
        return false;
    remove_first(list);
    return true;
}

void holders_stop(struct holder **list)
{
    for (struct holder *holder = *list; holder; holder = holder->next)
        sem_post(&holder->released);
    while (*list)
        remove_first(list);
}

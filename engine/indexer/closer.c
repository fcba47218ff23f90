#include "engine/indexer/closer.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/base/clock.h"

enum {
    MOST_FILES = 4096,
    /* Each of the two lists may have one in this many of the process's descriptors. */
    SHARE = 8
};

/* Long enough for the answer to go out first. */
#define DELAY (20 * MILLISECOND)

void closer_start(struct closer *closer)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    size_t capacity = limit.rlim_cur / SHARE < MOST_FILES ? limit.rlim_cur / SHARE : MOST_FILES;
    closer->held.files = calloc(capacity, sizeof(int));
    closer->closing.files = calloc(capacity, sizeof(int));
    if (!closer->held.files || !closer->closing.files)
        return;
    closer->held.capacity = closer->closing.capacity = capacity;
    /* Each growth of the kernel's table stalls a threaded process, so it is grown once, now. */
    int highest = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)capacity * 2);
    release_descriptor(&highest);
}

static void close_files(void *context)
{
    struct closer *closer = context;
    thread_lower_priority();
    removed_files_close(&closer->closing);
}

larder_time closer_tend(struct closer *closer)
{
    if (!closer->held.count)
        return NEVER;
    larder_time now = clock_steady();
    if (!closer->due || thread_busy(&closer->thread))
        closer->due = now + DELAY;
    if (now < closer->due)
        return closer->due - now;

    thread_join(&closer->thread);
    struct removed_files emptied = closer->closing;
    closer->closing = closer->held;
    closer->held = emptied;
    closer->due = 0;
    if (!thread_start(&closer->thread, close_files, closer, NULL))
        removed_files_close(&closer->closing);
    return NEVER;
}

void closer_stop(struct closer *closer)
{
    thread_join(&closer->thread);
    removed_files_close(&closer->held);
    free(closer->held.files);
    free(closer->closing.files);
}

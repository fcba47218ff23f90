#include "engine/keeper/reaper.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/keeper/crew.h"

enum {
    MOST_FILES = 4096,
    /* Each of the two lists may have one in this many of the process's descriptors. */
    SHARE = 8
};

/* Long enough for the answer to go out first. */
#define DELAY (20 * MILLISECOND)

void reaper_start(struct reaper *reaper)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    size_t capacity = limit.rlim_cur / SHARE < MOST_FILES ? limit.rlim_cur / SHARE : MOST_FILES;
    reaper->held.files = calloc(capacity, sizeof(int));
    reaper->closing.files = calloc(capacity, sizeof(int));
    if (!reaper->held.files || !reaper->closing.files)
        return;
    reaper->held.capacity = reaper->closing.capacity = capacity;
    /* Each growth of the kernel's table stalls a threaded process, so it is grown once, now. */
    int highest = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)capacity * 2);
    release_descriptor(&highest);
}

static void reap(void *context)
{
    struct reaper *reaper = context;
    crew_give_way();
    remains_close(&reaper->closing);
}

larder_time reaper_tend(struct reaper *reaper)
{
    if (!reaper->held.count)
        return NEVER;
    larder_time now = clock_steady();
    if (!reaper->due || background_busy(&reaper->background))
        reaper->due = now + DELAY;
    if (now < reaper->due)
        return reaper->due - now;

    background_join(&reaper->background);
    struct remains emptied = reaper->closing;
    reaper->closing = reaper->held;
    reaper->held = emptied;
    reaper->due = 0;
    if (!background_start(&reaper->background, reap, reaper))
        remains_close(&reaper->closing);
    return NEVER;
}

void reaper_stop(struct reaper *reaper)
{
    background_join(&reaper->background);
    remains_close(&reaper->held);
    free(reaper->held.files);
    free(reaper->closing.files);
}

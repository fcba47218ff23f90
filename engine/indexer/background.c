#include "engine/indexer/background.h"

#include <sys/resource.h>
#include <unistd.h>

enum {
    NICENESS = 10
};

void background_lower_priority(void)
{
    /* On Linux this affects only the calling thread. */
    setpriority(PRIO_PROCESS, (id_t)gettid(), NICENESS);
}

static void *run(void *context)
{
    struct background *background = context;
    background->work(background->context);
    background->finished = true;
    return NULL;
}

bool background_start(struct background *background, void (*work)(void *), void *context)
{
    *background = (struct background){.work = work, .context = context};
    background->started = pthread_create(&background->thread, NULL, run, background) == 0;
    return background->started;
}

bool background_busy(const struct background *background)
{
    return background->started && !background->finished;
}

void background_join(struct background *background)
{
    if (background->started)
        pthread_join(background->thread, NULL);
    background->started = false;
}

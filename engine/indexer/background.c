#include "engine/indexer/background.h"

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

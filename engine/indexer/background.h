/* One piece of work at a time, on a thread of its own, while the indexer goes on. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

struct background {
    pthread_t thread;
    bool started; /* and not yet joined */
    _Atomic bool finished;
    void (*work)(void *context);
    void *context;
};

/* The last piece must have been joined. False if there is no thread to be had. */
bool background_start(struct background *background, void (*work)(void *), void *context);
bool background_busy(const struct background *background);
/* Waits for the work, if there is any. */
void background_join(struct background *background);

/* Of the calling thread, since visitors come first. */
void background_lower_priority(void);

/* Starting threads, and waiting for them. */
#pragma once

#include <pthread.h>

#include "engine/base/base.h"

/* Zero is one that has not been started. */
struct thread {
    pthread_t id;
    bool started; /* and not yet joined */
    _Atomic bool finished;
    void (*work)(void *context);
    void *context;
};

/* Its last work must have been joined. `error` may be NULL. */
bool thread_start(struct thread *thread, void (*work)(void *), void *context,
                  struct larder_error *error);
bool thread_busy(const struct thread *thread);
/* Waits for the work, if there is any. */
void thread_join(struct thread *thread);
/*
 * The same, but from `deadline` on the steady clock, or once `stopping` is set, it makes the
 * thread's blocking calls fail with EINTR, and returns false. `stopping` may be NULL.
 */
bool thread_join_by(struct thread *thread, larder_time deadline, const _Atomic bool *stopping);
/* Starts one that nobody will join. */
bool thread_detach(void *(*work)(void *), void *context);

/* Of the calling thread, since visitors come first. */
void thread_lower_priority(void);

/* Clocks and waiting. The wall clock is larder_now(). */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <time.h>

#include "engine/base/base.h"

/* For deadlines: never steps. */
larder_time clock_steady(void);
void clock_sleep(larder_time span);
struct timespec clock_to_timespec(larder_time time);

/* False once clock_steady() has reached the deadline. */
bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, larder_time deadline);
bool clock_wait_semaphore(sem_t *semaphore, larder_time deadline);

/*
 * Returns once every new file is stamped later than `instant`. File times come from a clock that
 * may lag by one kernel tick, which would make a fill that follows an invalidation look older.
 */
void clock_let_files_pass(larder_time instant);

/* RFC 3339, in UTC. */
struct time_text {
    char text[32];
};
struct time_text clock_text(larder_time instant);

#include "engine/base/clock.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>

static larder_time clock_from_timespec(struct timespec time)
{
    return time.tv_sec * SECOND + time.tv_nsec / 1000;
}

struct timespec clock_to_timespec(larder_time time)
{
    return (struct timespec){time / SECOND, time % SECOND * 1000};
}

static larder_time read_clock(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return clock_from_timespec(time);
}

larder_time larder_now(void)
{
    return read_clock(CLOCK_REALTIME);
}

larder_time clock_steady(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

void clock_sleep(larder_time span)
{
    struct timespec time = clock_to_timespec(span);
    nanosleep(&time, NULL);
}

#ifdef __GLIBC__
bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, larder_time deadline)
{
    struct timespec time = clock_to_timespec(deadline);
    return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &time) != ETIMEDOUT;
}

bool clock_wait_semaphore(sem_t *semaphore, larder_time deadline)
{
    struct timespec time = clock_to_timespec(deadline);
    return TEMP_FAILURE_RETRY(sem_clockwait(semaphore, CLOCK_MONOTONIC, &time)) == 0;
}
#else
/* musl's waits go by the wall clock, so one that ends early must not count as a timeout. */
static struct timespec on_wall_clock(larder_time deadline)
{
    return clock_to_timespec(larder_now() + larger(deadline - clock_steady(), 0));
}

bool clock_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, larder_time deadline)
{
    struct timespec time = on_wall_clock(deadline);
    return pthread_cond_timedwait(condition, mutex, &time) != ETIMEDOUT ||
           clock_steady() < deadline;
}

bool clock_wait_semaphore(sem_t *semaphore, larder_time deadline)
{
    do {
        struct timespec time = on_wall_clock(deadline);
        if (sem_timedwait(semaphore, &time) == 0)
            return true;
    } while (clock_steady() < deadline);
    return false;
}
#endif

/*
 * Since Linux 6.13, changing a file whose time was just read stamps it precisely, and no later
 * stamp on any file is earlier. On older kernels this merely reads the lagging clock.
 */
static larder_time advance_file_clock(void)
{
    AUTO(release_descriptor) int file = memfd_create("larder-clock", MFD_CLOEXEC);
    struct stat status;
    if (file >= 0 && fstat(file, &status) == 0 && futimens(file, NULL) == 0 &&
        fstat(file, &status) == 0)
        return clock_from_timespec(status.st_ctim);
    return 0;
}

void clock_let_files_pass(larder_time instant)
{
    static _Atomic larder_time reached;
    /* The bound matters only if the clock has been set back. */
    larder_time give_up = clock_steady() + 20 * MILLISECOND;
    while (read_clock(CLOCK_REALTIME_COARSE) <= instant && clock_steady() < give_up) {
        larder_time known = reached;
        if (known > instant && known <= larder_now())
            return;
        reached = known = advance_file_clock();
        if (known <= instant)
            clock_sleep(MILLISECOND / 4);
    }
}

struct time_text clock_text(larder_time instant)
{
    struct time_text result = {""};
    time_t seconds = instant / SECOND;
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(result.text, sizeof result.text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return result;
}

/*
 * ThreadSanitizer does not know sem_clockwait(), and would call all that is handed over through it
 * a race. Its build links this one instead, which waits in a function that it does know.
 */
#include <semaphore.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    BILLION = 1000000000
};

int sem_clockwait(sem_t *restrict sem, clockid_t clock, const struct timespec *restrict abstime)
{
    struct timespec now, wall;
    clock_gettime(clock, &now);
    /* The kernel's own clock, since a test may have shifted the C library's. */
    syscall(SYS_clock_gettime, CLOCK_REALTIME, &wall);
    long nanoseconds = wall.tv_nsec + abstime->tv_nsec - now.tv_nsec + BILLION;
    wall.tv_sec += abstime->tv_sec - now.tv_sec - 1 + nanoseconds / BILLION;
    wall.tv_nsec = nanoseconds % BILLION;
    return sem_timedwait(sem, &wall);
}

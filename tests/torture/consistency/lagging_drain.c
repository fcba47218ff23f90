/*
 * Preloaded into larder, this breaks the drain: the inotify queue looks empty but for a moment
 * every so often. Files are still indexed, but an invalidation no longer waits for them.
 */
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
    LAG_MILLISECONDS = 300
};

int ioctl(int fd, unsigned long request, ...)
{
    static _Thread_local long drained_at;
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    long now = time.tv_sec * 1000 + time.tv_nsec / 1000000;
    if (request == FIONREAD && now - drained_at < LAG_MILLISECONDS) {
        /* The keeper would spin on a queue that it never empties. */
        usleep(1000);
        *(int *)argument = 0;
        return 0;
    }
    if (request == FIONREAD)
        drained_at = now;
    return (int)syscall(SYS_ioctl, fd, request, argument);
}

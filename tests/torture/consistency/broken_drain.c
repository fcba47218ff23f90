/*
 * Preloaded into larder, this breaks the drain: the inotify queue always looks empty. A mere lag
 * would not do, since an invalidation on a slow disk can outlast any.
 */
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);

    if (request != FIONREAD)
        return (int)syscall(SYS_ioctl, fd, request, argument);
    /* The indexer would spin on a queue that it never empties. */
    usleep(1000);
    *(int *)argument = 0;
    return 0;
}

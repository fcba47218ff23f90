/*
 * Preloaded into larder, this stops the clock of files' change times. Before Linux 6.13 it does
 * stand still for a whole tick, so that two writes can leave the same time.
 */
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

int statx(int dirfd, const char *restrict path, int flags, unsigned mask,
          struct statx *restrict buf)
{
    int result = (int)syscall(SYS_statx, dirfd, path, flags, mask, buf);
    if (result == 0 && S_ISREG(buf->stx_mode))
        buf->stx_ctime = buf->stx_btime;
    return result;
}

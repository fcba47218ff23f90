#include "engine/caches/stopped_fills.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"

enum {
    SHARE = 8 /* they may have one in this many of the process's descriptors */
};

/* Debian's Timeout for Apache. */
#define LONGEST_SILENCE (300 * SECOND)

bool stopped_fills_add(struct stopped_fills *stopped, int directory, const char *name)
{
    AUTO(release_descriptor)
    int file = openat(directory, name, O_WRONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
    /* One that is gone may have become a stored body, which must not be emptied. */
    if (unlinkat(directory, name, 0) != 0)
        return errno == ENOENT;
    if (file < 0)
        return true;
    int64_t room = smaller(larger(sysconf(_SC_OPEN_MAX) / SHARE, 1), MOST_STOPPED_FILLS);
    if (stopped->count >= (size_t)room) {
        close(stopped->files[0]);
        memmove(stopped->files, stopped->files + 1, --stopped->count * sizeof *stopped->files);
    }
    stopped->files[stopped->count++] = file;
    file = -1;
    return true;
}

/* The server goes on writing, and never reads. False if its space cannot be freed. */
static bool empty(int file)
{
    struct stat status;
    return fstat(file, &status) == 0 && !status.st_nlink &&
           (!status.st_size || ftruncate(file, 0) == 0);
}

void stopped_fills_tend(struct stopped_fills *stopped, larder_time now)
{
    size_t kept = 0;
    for (size_t i = 0; i < stopped->count; i++) {
        int file = stopped->files[i];
        if (now - files_modified_at(file) < LONGEST_SILENCE && empty(file))
            stopped->files[kept++] = file;
        else
            close(file);
    }
    stopped->count = kept;
}

void stopped_fills_close(struct stopped_fills *stopped)
{
    while (stopped->count)
        close(stopped->files[--stopped->count]);
}

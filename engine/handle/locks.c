#include "engine/handle/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"

static int open_shared(const struct larder *larder, const char *name, mode_t type,
                       struct larder_error *error)
{
    if (mknodat(larder->state, name, type | 0600, 0) == 0)
        files_hand_over(larder->state, name);
    else if (errno != EEXIST)
        type = 0;
    int file = type ? files_open_beneath(larder->state, name, O_RDWR) : -1;
    if (file < 0)
        error_set_errno(error, "cannot open %s/%s", larder->config->state, name);
    return file;
}

int locks_open(const struct larder *larder, struct larder_error *error)
{
    return open_shared(larder, state_file_name(STATE_LOCK), S_IFREG, error);
}

bool locks_take(int locks, enum lock lock)
{
    struct flock range = {
        .l_type = lock <= LOCK_INDEXER ? F_WRLCK : F_RDLCK, .l_start = lock, .l_len = 1};
    return fcntl(locks, F_OFD_SETLK, &range) == 0;
}

static bool is_locked(int file, off_t byte)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = byte, .l_len = 1};
    return fcntl(file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

bool locks_held(int locks, enum lock lock)
{
    return is_locked(locks, lock);
}

/* Byte 0 says that there is a daemon. These follow it, and leave a gap so that no locks merge. */
static off_t byte_of_identity(int64_t number)
{
    return (off_t)(2 + number % ((int64_t)1 << (8 * sizeof(off_t) - 2)));
}

void locks_tell_identity(const struct larder *larder, int64_t number)
{
    struct flock all = {.l_type = F_UNLCK, .l_start = 1};
    struct flock files = {.l_type = F_RDLCK, .l_start = byte_of_identity(number), .l_len = 1};
    struct flock daemon = {.l_type = F_RDLCK, .l_len = 1};
    fcntl(larder->state, F_OFD_SETLK, &all);
    if (number >= 0 && fcntl(larder->state, F_OFD_SETLK, &files) == 0)
        fcntl(larder->state, F_OFD_SETLK, &daemon);
}

bool locks_daemon_agrees(const struct larder *larder, int64_t number)
{
    return !is_locked(larder->state, 0) || is_locked(larder->state, byte_of_identity(number));
}

bool locks_daemon_runs(const struct larder *larder)
{
    struct larder_error ignored;
    AUTO(release_descriptor) int locks = locks_open(larder, &ignored);
    return locks >= 0 && locks_held(locks, LOCK_DAEMON);
}

int locks_open_wake(const struct larder *larder, struct larder_error *error)
{
    return open_shared(larder, state_file_name(STATE_WAKE), S_IFIFO, error);
}

void locks_wake(int wake)
{
    /* A full FIFO has woken it already, and the indexer looks round once a second anyway. */
    ssize_t ignored = write(wake, "", 1);
    (void)ignored;
}

void locks_wake_indexer(const struct larder *larder)
{
    struct larder_error ignored;
    AUTO(release_descriptor) int wake = locks_open_wake(larder, &ignored);
    locks_wake(wake);
}

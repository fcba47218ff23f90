#include "engine/base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* For kernels and sandboxes without openat2(). A directory's path may end in a slash. */
static int open_by_steps(int directory, const char *path, int flags)
{
    const char *slash = strchr(path, '/');
    if (!slash)
        return openat(directory, *path ? path : ".", flags | O_NOFOLLOW);
    char step[NAME_MAX + 1];
    snprintf(step, sizeof step, "%.*s", (int)(slash - path), path);
    AUTO(release_descriptor)
    int inner = openat(directory, step, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return inner < 0 ? -1 : open_by_steps(inner, slash + 1, flags);
}

static _Atomic bool old_kernel;

static int with_usual_flags(int flags)
{
    return flags | O_CLOEXEC | (flags & O_PATH ? 0 : O_NONBLOCK | O_NOCTTY);
}

int files_open_beneath(int root, const char *path, int flags)
{
    flags = with_usual_flags(flags);
    path = *path ? path : ".";
    if (!old_kernel) {
        struct open_how how = {.flags = (unsigned)flags,
                               .resolve = RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS};
        int file = (int)syscall(SYS_openat2, root, path, &how, sizeof how);
        /* Container filters answer EPERM for calls that they do not know. */
        if (file >= 0 || (errno != ENOSYS && errno != EPERM))
            return file;
        old_kernel = errno == ENOSYS;
    }
    return open_by_steps(root, path, flags);
}

int files_open_under(const char *root, const char *path, int flags)
{
    /* Mostly there is no link anywhere, and one call will do. */
    char whole[PATH_MAX];
    struct open_how how = {.flags = (unsigned)with_usual_flags(flags),
                           .resolve = RESOLVE_NO_SYMLINKS};
    if (!old_kernel && snprintf(whole, sizeof whole, "%s/%s", root, path) < PATH_MAX) {
        int file = (int)syscall(SYS_openat2, AT_FDCWD, whole, &how, sizeof how);
        if (file >= 0 || errno == ENOENT)
            return file;
    }
    AUTO(release_descriptor) int directory = open(root, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return directory < 0 ? -1 : files_open_beneath(directory, path, flags);
}

int files_open_quietly(int root, const char *path, int flags)
{
    int file = files_open_beneath(root, path, flags);
    /* Only the owner may, so it is not among the flags for opening. */
    if (file >= 0)
        fcntl(file, F_SETFL, O_NOATIME | O_NONBLOCK);
    return file;
}

DIR *files_list(int root, const char *path)
{
    int directory = files_open_beneath(root, path, O_RDONLY | O_DIRECTORY);
    DIR *listing = directory < 0 ? NULL : fdopendir(directory);
    if (!listing)
        release_descriptor(&directory);
    return listing;
}

bool files_absent(void)
{
    return errno == ENOENT || errno == ENOTDIR || errno == ELOOP || errno == EISDIR ||
           errno == ENXIO;
}

bool files_read_start(int file, size_t length, struct buffer *content)
{
    if (content->length >= length)
        return true;
    size_t missing = length - content->length;
    char *room = buffer_room(content, missing);
    if (!room) {
        errno = ENOMEM;
        return false;
    }
    ssize_t got = TEMP_FAILURE_RETRY(pread(file, room, missing, (off_t)content->length));
    if (got >= 0)
        buffer_advance(content, (size_t)got);
    return got >= 0;
}

bool files_write(int file, const void *bytes, size_t length, off_t offset)
{
    for (const char *next = bytes; length;) {
        ssize_t written = TEMP_FAILURE_RETRY(pwrite(file, next, length, offset));
        if (written < 0)
            return false;
        next += written;
        offset += written;
        length -= (size_t)written;
    }
    return true;
}

larder_time files_modified_at(int file)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return 0;
    larder_time now = larder_now(), seconds = smaller(larger(status.st_mtime, 0), now / SECOND);
    return smaller(seconds * SECOND + status.st_mtim.tv_nsec / 1000, now);
}

static larder_time change_time(const struct stat *status)
{
    return status->st_ctim.tv_sec * SECOND + status->st_ctim.tv_nsec / 1000;
}

larder_time files_changed_at(const char *path)
{
    struct stat file, link;
    return stat(path, &file) == 0 && lstat(path, &link) == 0
               ? larger(change_time(&file), change_time(&link))
               : 0;
}

bool files_remove(int directory, const char *name)
{
    return unlinkat(directory, name, 0) == 0 || errno == ENOENT;
}

bool files_are_same(const char *a, const char *b)
{
    struct stat first, second;
    return strcmp(a, b) == 0 || (stat(a, &first) == 0 && stat(b, &second) == 0 &&
                                 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

bool files_make_directories(const char *path, mode_t mode)
{
    if (mkdir(path, mode) == 0 || errno == EEXIST)
        return true;
    const char *slash = strrchr(path, '/');
    if (errno != ENOENT || !slash || slash == path)
        return false;
    char parent[PATH_MAX];
    snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
    return files_make_directories(parent, 0755) && (mkdir(path, mode) == 0 || errno == EEXIST);
}

void files_hand_over(int directory, const char *name)
{
    struct stat owner, file;
    if (geteuid() != 0 || fstat(directory, &owner) != 0 ||
        fstatat(directory, name, &file, AT_SYMLINK_NOFOLLOW) != 0)
        return;
    bool linked_elsewhere = !S_ISDIR(file.st_mode) && file.st_nlink > 1;
    if (file.st_uid == 0 && owner.st_uid != 0 && !linked_elsewhere &&
        fchownat(directory, name, owner.st_uid, owner.st_gid, AT_SYMLINK_NOFOLLOW) != 0)
        errno = 0; /* The daemon will name the file if it cannot open it. */
}

bool files_status(int directory, const char *path, struct statx *status)
{
    return statx(directory, path, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH,
                 STATX_BASIC_STATS | STATX_BTIME, status) == 0;
}

int64_t files_stamp(const struct statx *status)
{
    const uint64_t parts[] = {status->stx_ino, status->stx_size, (uint64_t)status->stx_ctime.tv_sec,
                              status->stx_ctime.tv_nsec};
    uint64_t mixed = 0;
    for (size_t i = 0; i < COUNT(parts); i++) {
        mixed = (mixed ^ parts[i]) * 0x9e3779b97f4a7c15U;
        mixed ^= mixed >> 32;
    }
    /* SQLite stores this many bits in six bytes. */
    return (int64_t)(mixed >> 17) | 1;
}

int64_t files_settled_stamp(const struct statx *status)
{
    larder_time changed = status->stx_ctime.tv_sec * SECOND + status->stx_ctime.tv_nsec / 1000;
    larder_time grain = status->stx_ctime.tv_nsec ? 25 * MILLISECOND : 2 * SECOND;
    return larder_now() - changed > grain ? files_stamp(status) : 0;
}

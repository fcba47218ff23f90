/*
 * nginx remembers a file that larder has removed, and logs a critical error if it is missing when
 * its time comes to be evicted. So a symbolic link that leads nowhere is left in its place. A
 * worker takes that for a missing file, and so takes the cache lock; the cache manager can unlink
 * it.
 *
 * Only the cache loader, a minute after nginx starts, complains of such a link. While it runs, the
 * links are given a target, so that it puts them on its list like any file.
 */
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/nginx/nginx.h"
#include "engine/caches/nginx/processes.h"

/* In the cache's own directory. The loader takes it for a temporary file, and leaves it alone. */
#define TARGET "target-of-the-placeholders-of-larder.0000000000"
/* nginx's loader sleeps for 60 s. */
#define LOADER_DELAY (58 * SECOND)

enum {
    /* nginx logs a file that is shorter than its key, and counts at least a block for any. */
    TARGET_SIZE = 4096
};

/* Unless nginx's processes can be seen, the start of its loader cannot be foreseen. */
static bool are_safe(void)
{
    return nginx_processes_first("cache manager", -NEVER) != NEVER;
}

static void add(const struct place *place)
{
    BUFFER(target);
    for (const char *slash = place->directory; (slash = strchr(slash, '/')); slash++)
        buffer_add_text(&target, "../");
    buffer_add_text(&target, TARGET);
    AUTO(release_descriptor)
    int directory = files_open_beneath(place->root, place->directory, O_PATH | O_DIRECTORY);
    if (!target.failed && directory >= 0 && symlinkat(target.data, directory, place->name) == 0)
        files_hand_over(directory, place->name);
}

static bool is_placeholder(const struct place *place)
{
    char path[PATH_MAX], target[256] = "";
    return readlinkat(place->root, place_path(place, path), target, sizeof target - 1) > 0 &&
           text_ends(target, TARGET);
}

/* Creates or removes the file that the links lead to. */
static void set_target(const struct cache *cache, bool present)
{
    AUTO(release_descriptor) int root = cache_open(cache);
    if (!present) {
        files_remove(root, TARGET);
        return;
    }
    /* A worker must never find it short, or closed to it. */
    char path[64];
    AUTO(release_descriptor) int file = openat(root, ".", O_WRONLY | O_TMPFILE | O_CLOEXEC, 0);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    if (file >= 0 && fchmod(file, 0644) == 0 && ftruncate(file, TARGET_SIZE) == 0)
        linkat(AT_FDCWD, path, root, TARGET, AT_SYMLINK_FOLLOW);
}

/* When the first running loader that can be this cache's needs the target, or NEVER. */
static larder_time target_due(const struct cache *cache)
{
    /* nginx makes the directory before it starts a loader, so an older loader is another's. */
    struct statx status;
    bool is_dated = statx(AT_FDCWD, cache->path, 0, STATX_BTIME, &status) == 0 &&
                    (status.stx_mask & STATX_BTIME);
    larder_time began = nginx_processes_first(
        "cache loader", is_dated ? (status.stx_btime.tv_sec - 1) * SECOND : 0);
    return began == NEVER ? NEVER : began + LOADER_DELAY;
}

static larder_time tend(const struct cache *cache, bool stopping)
{
    larder_time left = (stopping ? NEVER : target_due(cache)) - larder_now();
    set_target(cache, left <= 0);
    return left <= 0 ? SECOND : left;
}

const struct placeholder_kind nginx_placeholders = {are_safe, add, is_placeholder, tend};

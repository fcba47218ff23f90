#include "engine/indexer/watches.h"

#include <errno.h>
#include <stdio.h>
#include <sys/inotify.h>

#include "engine/base/log.h"

#define EVENTS                                                                                     \
    (IN_CREATE | IN_DELETE | IN_MOVED_FROM | IN_MOVED_TO | IN_CLOSE_WRITE | IN_MOVE_SELF |         \
     IN_EXCL_UNLINK | IN_ONLYDIR)

static void warn_once(struct watches *watches, const char *cause)
{
    if (!watches->warned)
        log_warning("cannot watch every cache directory (%s); polling the rest, which is as safe "
                    "but slower. Raise max-watches or the fs.inotify limits, or use fewer levels",
                    cause);
    watches->warned = true;
}

void watches_open(struct watches *watches)
{
    watches->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (watches->inotify < 0)
        warn_once(watches, "no inotify instance is left");
}

/* Returns 0 if the directory must be polled instead. */
static int add(struct watches *watches, const struct cache *cache, const char *path)
{
    if (watches->inotify < 0 || cache->kind->stores_with_rows)
        return 0;
    int64_t most = watches->round->config->max_watches;
    if (most && watches->count >= most) {
        warn_once(watches, "max-watches is reached");
        return 0;
    }
    /* With its trailing slash, a symlink would be followed despite the flag. */
    char full[2 * PATH_MAX];
    snprintf(full, sizeof full, "%s/%.*s", cache->path, *path ? (int)strlen(path) - 1 : 0, path);
    int watch = inotify_add_watch(watches->inotify, full, EVENTS | (*path ? IN_DONT_FOLLOW : 0));
    if (watch < 0 && errno == ENOSPC)
        warn_once(watches, "no inotify watch is left");
    return watch < 0 ? 0 : watch;
}

void watches_forget(struct watches *watches, int watch)
{
    watches->count -= db_run(watches->round->db, SQL_DIRECTORIES_CLEAR_WATCH, .watch = INT(watch));
}

void watches_set(struct watches *watches, int64_t directory_id, int old_watch,
                 const struct cache *cache, const char *path)
{
    /* Its own watch must not count against the limit. */
    watches->count -= old_watch != 0;
    int watch = path ? add(watches, cache, path) : 0;
    if (old_watch && watch != old_watch)
        inotify_rm_watch(watches->inotify, old_watch);
    /* A directory that was renamed brings its watch along. */
    if (watch && watch != old_watch)
        watches_forget(watches, watch);
    watches->count += watch != 0;
    db_run(watches->round->db, SQL_DIRECTORIES_SET_WATCH, .id = INT(directory_id),
           .watch = INT_IF(watch, watch));
}

/*
 * Learning what has changed in the caches' directories.
 *
 *  1. Every known directory is watched, or due to be listed, or polled by its change time.
 *  2. A directory is watched before it is listed, so no file slips between the two.
 *  3. An event only says where to look. The file is read as it is now.
 *  4. If events were lost, every directory falls due.
 *
 * So after a drain and a poll, once the directories due by then have been listed, the index has
 * every file that was in place before the drain began.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/indexer/session.h"

#define EVENTS                                                                                     \
    (IN_CREATE | IN_DELETE | IN_MOVED_FROM | IN_MOVED_TO | IN_CLOSE_WRITE | IN_MOVE_SELF |         \
     IN_EXCL_UNLINK | IN_ONLYDIR)

static void warn_once(struct session *session, const char *cause)
{
    if (!session->warned_of_watches)
        log_warning("cannot watch every cache directory (%s); polling the rest, which is as safe "
                    "but slower. Raise max-watches or the fs.inotify limits, or use fewer levels",
                    cause);
    session->warned_of_watches = true;
}

void watcher_open(struct session *session)
{
    if (session->mode == INDEXER_IN_COMMAND || !(session->config->servings & SERVED_FROM_FILES))
        return;
    session->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (session->inotify < 0)
        warn_once(session, "no inotify instance is left");
}

int watcher_add(struct session *session, const struct cache *cache, const char *path)
{
    if (session->inotify < 0 || !cache_is_foreign(cache))
        return 0;
    int64_t most = session->config->max_watches;
    if (most && session->watch_count >= most) {
        warn_once(session, "max-watches is reached");
        return 0;
    }
    /* With its trailing slash, a symlink would be followed despite the flag. */
    char full[2 * PATH_MAX];
    snprintf(full, sizeof full, "%s/%.*s", cache->path, *path ? (int)strlen(path) - 1 : 0, path);
    int watch = inotify_add_watch(session->inotify, full, EVENTS | (*path ? IN_DONT_FOLLOW : 0));
    if (watch < 0 && errno == ENOSPC)
        warn_once(session, "no inotify watch is left");
    return watch < 0 ? 0 : watch;
}

static void handle_event(struct session *session, const struct inotify_event *event,
                         struct buffer *directory, char previous[NAME_MAX + 1])
{
    struct file_key file_key;
    {
        QUERY(query, session->db, SQL_DIRECTORIES_BY_WATCH, INT(event->wd));
        if (!query_next(&query))
            return;
        file_key.directory_id = query_int(&query, 0);
        file_key.cache = config_cache(session->config, query_text(&query, 1));
        query_copy(&query, 2, directory);
    }
    char name[NAME_MAX + 1];
    file_key.name = name;
    if (!file_key.cache || !db_ok(session->db))
        return;
    const struct cache_kind *kind = file_key.cache->kind;
    if (event->mask & IN_IGNORED) {
        session->watch_count -= db_run(session->db, SQL_DIRECTORIES_CLEAR_WATCH, INT(event->wd));
        scanner_mark(session, file_key.directory_id);
    } else if (event->mask & (IN_ISDIR | IN_MOVE_SELF)) {
        if (event->len)
            buffer_format(directory, "%s/", event->name);
        if (db_require(session->db, directory))
            scanner_mark_tree(session, file_key.cache, buffer_text(directory), session->round);
    } else if (event->len && kind->owns_file(event->name, name)) {
        if ((event->mask & IN_MOVED_TO) && kind->arrived)
            kind->arrived(&(struct place){file_key.cache,
                                          session_root(session, file_key.cache)->descriptor,
                                          buffer_text(directory), event->name, NULL});
        /* Merely opening a file to change it causes this event, even when the change fails. */
        if (text_equal(name, previous) ||
            ((event->mask & IN_CLOSE_WRITE) && text_equal(name, event->name) &&
             ingest_unchanged(session, &file_key, buffer_text(directory)) &&
             !ingest_revived(session, &file_key, buffer_text(directory))))
            return;
        memcpy(previous, name, sizeof name);
        ingest_file(session, &file_key, buffer_text(directory));
    } else if (event->len && file_key.cache->fence && kind->owns_temporary(event->name, name)) {
        file_key.name = event->name;
        if (!(event->mask & IN_CLOSE_WRITE))
            temporaries_note(session, &file_key, buffer_text(directory), event->mask & IN_CREATE);
        /* The other half of the rename may not be in the queue yet. */
        file_key.name = name;
        if (event->mask & IN_MOVED_FROM) {
            memcpy(previous, name, sizeof name);
            ingest_file(session, &file_key, buffer_text(directory));
        }
    } else if (event->len && kind->owns_directory(event->name)) {
        /* Perhaps a symbolic link has come or gone. */
        scanner_mark(session, file_key.directory_id);
    }
}

void watcher_drain(struct session *session)
{
    _Alignas(struct inotify_event) char events[32768];
    BUFFER(directory);
    int queued = 0;
    if (session->inotify >= 0 && ioctl(session->inotify, FIONREAD, &queued) != 0)
        session_rescan(session);
    while (queued > 0 && db_ok(session->db)) {
        ssize_t length = TEMP_FAILURE_RETRY(read(session->inotify, events, sizeof events));
        if (length <= 0) {
            session_rescan(session);
            return;
        }
        queued -= (int)length;
        /* The events of one read have all happened, so one look serves a run about one file. */
        char previous[NAME_MAX + 1] = "";
        int previous_watch = -1;
        for (const char *next = events; next < events + length;) {
            const struct inotify_event *event = (const struct inotify_event *)next;
            next += sizeof *event + event->len;
            if (event->wd != previous_watch)
                previous[0] = '\0';
            previous_watch = event->wd;
            if (event->mask & IN_Q_OVERFLOW) {
                session->larder->counters.overflows++;
                log_warning("the inotify queue overflowed; rescanning");
                session_rescan(session);
            } else {
                handle_event(session, event, &directory, previous);
            }
        }
    }
}

/* The directory may have been removed, created or replaced, and nothing watches its parent. */
static void check_root(struct session *session, const struct cache *cache)
{
    struct root *root = session_root(session, cache);
    struct stat named, held;
    int cause = stat(cache->path, &named) == 0 ? 0 : errno;
    if (root->descriptor < 0 ? cause && cause == root->cause
                             : !cause && fstat(root->descriptor, &held) == 0 &&
                                   held.st_ino == named.st_ino && held.st_dev == named.st_dev)
        return;
    release_descriptor(&root->descriptor);
    root->descriptor = open(cache->path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    root->cause = root->descriptor < 0 ? errno : 0;
    if (root->descriptor >= 0)
        db_run(session->db, SQL_CACHES_SET_SEEN, TEXT(cache->section.name));
    scanner_mark_tree(session, cache, "", session->round);
}

/* True if there was anything to poll. */
static bool poll_directories(struct session *session, const struct cache *cache)
{
    int root = session_root(session, cache)->descriptor;
    bool any = false;
    QUERY(query, session->db, SQL_DIRECTORIES_UNWATCHED, TEXT(cache->section.name));
    while (root >= 0 && query_next(&query)) {
        struct statx status;
        any = true;
        if (query_null(&query, 2) || !ingest_status(root, query_text(&query, 1), &status) ||
            ingest_stamp(&status) != query_int(&query, 2))
            scanner_mark(session, query_int(&query, 0));
    }
    return any;
}

void watcher_poll(struct session *session)
{
    larder_time started = clock_steady();
    bool polled = false;
    for (size_t i = 0; i < session->config->cache_count; i++) {
        const struct cache *cache = &session->config->caches[i];
        if (cache->path)
            check_root(session, cache);
        if (cache_is_foreign(cache))
            polled |= poll_directories(session, cache);
    }
    /* Often while late fills are expected, and never for more than a tenth of the time. */
    bool urgent =
        polled && session->now < session->last_invalidation + session->config->fill_window;
    larder_time finished = clock_steady();
    session->next_poll =
        finished + larger(urgent ? 50 * MILLISECOND : SECOND, 10 * (finished - started));
}

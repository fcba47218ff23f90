#include "engine/indexer/watcher.h"

#include <errno.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

static void handle_event(struct watcher *watcher, const struct inotify_event *event,
                         struct buffer *directory, char previous[NAME_MAX + 1])
{
    struct file_key file;
    {
        QUERY(query, watcher->round->db, SQL_DIRECTORIES_BY_WATCH, .watch = INT(event->wd));
        if (!query_next(&query))
            return;
        file.directory_id = query.id.number;
        file.cache = config_cache(watcher->round->config, query.cache.text);
        query_copy(&query, path, directory);
    }
    char name[NAME_MAX + 1];
    file.name = name;
    if (!file.cache || !db_ok(watcher->round->db))
        return;
    const struct cache_kind *kind = file.cache->kind;
    struct ingest *ingest = watcher->scanner->ingest;
    if (event->mask & IN_IGNORED) {
        watches_forget(watcher->scanner->watches, event->wd);
        scanner_mark(watcher->scanner, file.directory_id);
    } else if (event->mask & (IN_ISDIR | IN_MOVE_SELF)) {
        if (event->len)
            buffer_format(directory, "%s/", event->name);
        if (db_require(watcher->round->db, directory))
            scanner_mark_tree(watcher->scanner, file.cache, buffer_text(directory));
    } else if (event->len && kind->owns_file(event->name, name)) {
        struct place place = roots_place(watcher->roots, &file, buffer_text(directory));
        place.name = event->name;
        if ((event->mask & IN_MOVED_TO) && kind->arrived)
            kind->arrived(&place);
        /* Merely opening a file to change it causes this event, even when the change fails. */
        if (text_equal(name, previous) ||
            ((event->mask & IN_CLOSE_WRITE) && text_equal(name, event->name) &&
             ingest_unchanged(ingest, &file, buffer_text(directory)) &&
             !ingest_revived(ingest, &file, buffer_text(directory))))
            return;
        memcpy(previous, name, sizeof name);
        ingest_file(ingest, &file, buffer_text(directory));
    } else if (event->len && file.cache->fence && kind->owns_temporary(event->name, name)) {
        file.name = event->name;
        if (!(event->mask & IN_CLOSE_WRITE))
            temporaries_note(watcher->scanner->temporaries, &file, buffer_text(directory),
                             event->mask & IN_CREATE);
        /* The other half of the rename may not be in the queue yet. */
        file.name = name;
        if (event->mask & IN_MOVED_FROM) {
            memcpy(previous, name, sizeof name);
            ingest_file(ingest, &file, buffer_text(directory));
        }
    } else if (event->len && kind->owns_directory(event->name)) {
        /* Perhaps a symbolic link has come or gone. */
        scanner_mark(watcher->scanner, file.directory_id);
    }
}

void watcher_drain(struct watcher *watcher)
{
    _Alignas(struct inotify_event) char events[32768];
    BUFFER(directory);
    int queued = 0, inotify = watcher->scanner->watches->inotify;
    if (inotify >= 0 && ioctl(inotify, FIONREAD, &queued) != 0)
        scanner_mark_all(watcher->scanner, false);
    while (queued > 0 && db_ok(watcher->round->db)) {
        ssize_t length = TEMP_FAILURE_RETRY(read(inotify, events, sizeof events));
        if (length <= 0) {
            scanner_mark_all(watcher->scanner, false);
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
                watcher->round->larder->counters.overflows++;
                log_warning("the inotify queue overflowed; rescanning");
                scanner_mark_all(watcher->scanner, false);
            } else {
                handle_event(watcher, event, &directory, previous);
            }
        }
    }
}

/* True if there was anything to poll. */
static bool poll_directories(struct watcher *watcher, const struct cache *cache)
{
    int root = roots_descriptor(watcher->roots, cache);
    bool any = false;
    QUERY(query, watcher->round->db, SQL_DIRECTORIES_UNWATCHED, .cache = TEXT(cache->section.name));
    while (root >= 0 && query_next(&query)) {
        struct statx status;
        any = true;
        if (query.stamp.null || !file_status(root, query.path.text, &status) ||
            file_stamp(&status) != query.stamp.number)
            scanner_mark(watcher->scanner, query.id.number);
    }
    return any;
}

void watcher_poll(struct watcher *watcher, bool urgent)
{
    larder_time started = clock_steady();
    bool polled = false;
    for (size_t i = 0; i < watcher->round->config->cache_count; i++) {
        const struct cache *cache = &watcher->round->config->caches[i];
        /* Nothing watches its parent. */
        if (cache->path && roots_refresh(watcher->roots, cache))
            scanner_mark_tree(watcher->scanner, cache, "");
        if (cache_is_foreign(cache))
            polled |= poll_directories(watcher, cache);
    }
    /* Often while late fills are expected, and never for more than a tenth of the time. */
    larder_time finished = clock_steady();
    watcher->next_poll =
        finished + larger(urgent && polled ? 50 * MILLISECOND : SECOND, 10 * (finished - started));
}

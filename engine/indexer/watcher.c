#include "engine/indexer/watcher.h"

#include <errno.h>
#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/indexer/throttle.h"

enum {
    NO_WATCH = -1
};

/* Consecutive events in one directory. Repeated events for a file need one read. */
struct event_run {
    int watch;
    struct file_key file; /* its cache is NULL if the directory is not known */
    struct buffer directory;
    char previous[NAME_MAX + 1]; /* the file last read */
};

static void run_free(struct event_run *run)
{
    buffer_free(&run->directory);
}

static void begin_run(const struct round *round, int watch, struct event_run *run)
{
    QUERY(query, round->db, SQL_DIRECTORIES_BY_WATCH, .watch = INT(watch));
    run->watch = watch;
    run->previous[0] = '\0';
    run->file.cache = query_next(&query) ? config_cache(round->config, query.cache.text) : NULL;
    if (run->file.cache) {
        run->file.directory_id = query.id.number;
        query_copy(&query, path, &run->directory);
    }
}

static void handle_event(struct watcher *watcher, const struct inotify_event *event,
                         struct event_run *run)
{
    if (event->wd != run->watch)
        begin_run(watcher->round, event->wd, run);
    char name[NAME_MAX + 1], *previous = run->previous;
    struct file_key file = {run->file.cache, run->file.directory_id, name};
    struct buffer *directory = &run->directory;
    if (!file.cache || !db_ok(watcher->round->db))
        return;
    const struct cache_kind *kind = file.cache->kind;
    struct ingest *ingest = watcher->scanner->ingest;
    if (event->mask & (IN_IGNORED | IN_ISDIR | IN_MOVE_SELF))
        run->watch = NO_WATCH;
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
    } else if (event->len && file.cache->fence && kind->owns_temporary &&
               kind->owns_temporary(event->name, name)) {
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

void watcher_drain(struct watcher *watcher, bool urgent)
{
    struct throttle throttle = {.active = !urgent};
    _Alignas(struct inotify_event) char events[32768];
    AUTO(run_free) struct event_run run = {0};
    int queued = 0, inotify = watcher->scanner->watches->inotify;
    if (inotify >= 0 && ioctl(inotify, FIONREAD, &queued) != 0)
        scanner_mark_all(watcher->scanner, 0);
    while (queued > 0 && db_ok(watcher->round->db)) {
        ssize_t length = TEMP_FAILURE_RETRY(read(inotify, events, sizeof events));
        if (length <= 0) {
            scanner_mark_all(watcher->scanner, 0);
            return;
        }
        queued -= (int)length;
        run.watch = NO_WATCH;
        for (const char *next = events; next < events + length;) {
            const struct inotify_event *event = (const struct inotify_event *)next;
            next += sizeof *event + event->len;
            if (event->mask & IN_Q_OVERFLOW) {
                watcher->round->larder->counters.overflows++;
                log_warning("the inotify queue overflowed; rescanning");
                scanner_mark_all(watcher->scanner, 0);
            } else if (!event->len || !roots_caused(watcher->roots, event->name, event->mask)) {
                handle_event(watcher, event, &run);
                throttle_offer(&throttle);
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
        if (query.stamp.null || !files_status(root, query.path.text, &status) ||
            files_stamp(&status) != query.stamp.number)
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
    }
    EACH_FOREIGN_CACHE (cache, watcher->round->config)
        polled |= poll_directories(watcher, cache);
    /* Often while late fills are expected, and never for more than a tenth of the time. */
    larder_time finished = clock_steady();
    watcher->next_poll =
        finished + larger(urgent && polled ? 50 * MILLISECOND : SECOND, 10 * (finished - started));
}

#include "engine/indexer/cleanup.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "engine/base/clock.h"

enum {
    MOST_FILES = 4096,
    /* Each of the two lists may have one in this many of the process's descriptors. */
    SHARE = 8,
    MOST_WAITING = 1 << 20 /* bytes */
};

/* Long enough for the answer to go out first. */
#define CLOSE_DELAY (20 * MILLISECOND)
/* A page that is in demand has been stored again by then, and needs no placeholder. */
#define PLACE_DELAY (SECOND / 2)
#define TENDING_INTERVAL (20 * SECOND)

static void close_files(void *files)
{
    removed_files_close(files);
}

static void add_placeholders(void *context)
{
    struct buffer *list = context;
    AUTO(release_descriptor) int root = -1;
    const void *opened = NULL, *address;
    const struct placeholder_kind *kind = NULL;
    bool are_safe = false;
    for (size_t at = 0; !list->failed && at < list->length;) {
        memcpy(&address, list->data + at, sizeof address);
        const struct cache *cache = address;
        const char *directory = list->data + at + sizeof address;
        const char *name = directory + strlen(directory) + 1;
        at = (size_t)(name - list->data) + strlen(name) + 1;
        if (kind != cache->kind->placeholders) {
            kind = cache->kind->placeholders;
            are_safe = kind->are_safe();
        }
        if (address != opened) {
            release_descriptor(&root);
            root = cache_open(cache);
            opened = address;
        }
        if (are_safe)
            kind->add(&(struct place){cache, root, directory, name, NULL, 0});
    }
    buffer_free(list);
}

void cleanup_start(struct cleanup *cleanup, struct workers *workers)
{
    *cleanup =
        (struct cleanup){.workers = workers,
                         .close.task = {.run = close_files, .context = &cleanup->closing},
                         .place.task = {.run = add_placeholders, .context = &cleanup->placing}};
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    size_t capacity = limit.rlim_cur / SHARE < MOST_FILES ? limit.rlim_cur / SHARE : MOST_FILES;
    cleanup->held.files = calloc(capacity, sizeof(int));
    cleanup->closing.files = calloc(capacity, sizeof(int));
    if (!cleanup->held.files || !cleanup->closing.files)
        return;
    cleanup->held.capacity = cleanup->closing.capacity = capacity;
    /* Each growth of the kernel's table stalls a threaded process, so it is grown once, now. */
    int highest = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)capacity * 2);
    release_descriptor(&highest);
}

static void start_placing(struct cleanup *cleanup)
{
    workers_finish(cleanup->workers, &cleanup->place.task);
    cleanup->placing = cleanup->waiting;
    cleanup->waiting = (struct buffer){0};
    workers_submit(cleanup->workers, &cleanup->place.task, 1);
}

void cleanup_add(struct cleanup *cleanup, const struct row *row)
{
    /* A configuration outlasts its reload, so the address stays good. */
    const void *address = row->cache;
    if (!cleanup->workers || !row->cache->kind->placeholders)
        return;
    if (cleanup->waiting.length > MOST_WAITING)
        start_placing(cleanup);
    buffer_add(&cleanup->waiting, &address, sizeof address);
    strings_add(&cleanup->waiting, buffer_text(&row->directory));
    strings_add(&cleanup->waiting, buffer_text(&row->name));
}

/* For a task that has work waiting. If it is not due yet, `pause` is shortened to match. */
static bool is_due(struct delayed_task *delayed, larder_time delay, larder_time *pause)
{
    larder_time now = clock_steady();
    if (!delayed->due)
        delayed->due = now + delay;
    if (file_task_is_busy(&delayed->task))
        delayed->due = larger(delayed->due, now + CLOSE_DELAY);
    if (now < delayed->due) {
        *pause = smaller(*pause, delayed->due - now);
        return false;
    }
    delayed->due = 0;
    return true;
}

static larder_time tend_placeholders(const struct config *config, bool stopping)
{
    larder_time pause = TENDING_INTERVAL;
    EACH_FOREIGN_CACHE (cache, config)
        if (cache->kind->placeholders)
            pause = smaller(pause, cache->kind->placeholders->tend(cache, stopping));
    return pause;
}

larder_time cleanup_tend(struct cleanup *cleanup, const struct config *config)
{
    if (!cleanup->workers)
        return NEVER;
    larder_time now = clock_steady();
    if (now >= cleanup->next_tending)
        cleanup->next_tending = now + tend_placeholders(config, false);
    larder_time pause = cleanup->next_tending - now;
    if (cleanup->held.count && is_due(&cleanup->close, CLOSE_DELAY, &pause)) {
        struct removed_files emptied = cleanup->closing;
        cleanup->closing = cleanup->held;
        cleanup->held = emptied;
        workers_submit(cleanup->workers, &cleanup->close.task, 1);
    }
    if (cleanup->waiting.length && is_due(&cleanup->place, PLACE_DELAY, &pause))
        start_placing(cleanup);
    return pause;
}

void cleanup_stop(struct cleanup *cleanup, const struct config *config)
{
    if (!cleanup->workers)
        return;
    workers_finish(cleanup->workers, &cleanup->place.task);
    add_placeholders(&cleanup->waiting);
    tend_placeholders(config, true);
    workers_finish(cleanup->workers, &cleanup->close.task);
    removed_files_close(&cleanup->held);
    free(cleanup->held.files);
    free(cleanup->closing.files);
}

#include "engine/indexer/cleanup.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "engine/base/clock.h"

enum {
    MOST_FILES = 4096,
    /* Each of the two lists may have one in this many of the process's descriptors. */
    SHARE = 8,
    MOST_HOLDERS = 96,
    /* In bytes: about 160,000 names, and 250. Each placeholder is an event for the indexer. */
    MOST_WAITING = 8 << 20,
    PLACING_STEP = 12 << 10
};

/* Long enough for the answer to go out first. */
#define CLOSE_DELAY (20 * MILLISECOND)
/* A page that is in demand has been stored again by then, and needs no placeholder. */
#define PLACE_DELAY (SECOND / 2)
#define LONGEST_DELAY (5 * SECOND)
#define LOOK_INTERVAL (5 * MILLISECOND)
#define TENDING_INTERVAL (20 * SECOND)

static void close_files(void *files)
{
    removed_files_close(files);
}

static size_t item_length(const char *item)
{
    const char *directory = item + sizeof(void *), *name = directory + strlen(directory) + 1;
    return (size_t)(name - item) + strlen(name) + 1;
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
        at += item_length(list->data + at);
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
            kind->add(&(struct place){
                .cache = cache, .root = root, .directory = directory, .name = name});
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

/* Moves the oldest of the waiting to `placing`, up to about so many bytes. */
static void take_waiting(struct cleanup *cleanup, size_t most)
{
    struct buffer *waiting = &cleanup->waiting;
    size_t start = cleanup->placed, end = start;
    while (!waiting->failed && end < waiting->length && end - start < most)
        end += item_length(waiting->data + end);
    buffer_add(&cleanup->placing, buffer_text(waiting) + start, end - start);
    cleanup->placed = end;
    if (waiting->failed || end == waiting->length) {
        buffer_free(waiting);
        cleanup->placed = 0;
    } else if (end > MOST_WAITING / 8) {
        memmove(waiting->data, waiting->data + end, waiting->length - end);
        buffer_cut(waiting, waiting->length - end);
        cleanup->placed = 0;
    }
}

static void start_placing(struct cleanup *cleanup)
{
    workers_finish(cleanup->workers, &cleanup->place.task);
    take_waiting(cleanup, PLACING_STEP);
    workers_submit(cleanup->workers, &cleanup->place.task, 1);
}

void cleanup_make_room(struct cleanup *cleanup, size_t count)
{
    if (cleanup->held.count + count > cleanup->held.capacity &&
        cleanup->holder_count < MOST_HOLDERS)
        cleanup->holder_count += holders_add(&cleanup->holders, &cleanup->held);
}

void cleanup_add(struct cleanup *cleanup, const struct row *row)
{
    /* A configuration outlasts its reload, so the address stays good. */
    const void *address = row->cache;
    if (!cleanup->workers || !row->cache->kind->placeholders)
        return;
    if (cleanup->waiting.length - cleanup->placed > MOST_WAITING)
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
        delayed->due = larger(delayed->due, now + LOOK_INTERVAL);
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

larder_time cleanup_tend(struct cleanup *cleanup, const struct config *config, bool is_busy)
{
    if (!cleanup->workers)
        return NEVER;
    larder_time now = clock_steady();
    if (now >= cleanup->next_tending)
        cleanup->next_tending = now + tend_placeholders(config, false);
    larder_time pause = cleanup->next_tending - now;
    cleanup->busy_since = !is_busy ? 0 : cleanup->busy_since ? cleanup->busy_since : now;
    if (is_busy && now < cleanup->busy_since + LONGEST_DELAY)
        return pause;
    if (cleanup->holders) {
        cleanup->holder_count -= holders_release(&cleanup->holders);
        pause = smaller(pause, LOOK_INTERVAL);
    }
    if (cleanup->held.count && is_due(&cleanup->close, CLOSE_DELAY, &pause)) {
        struct removed_files emptied = cleanup->closing;
        cleanup->closing = cleanup->held;
        cleanup->held = emptied;
        workers_submit(cleanup->workers, &cleanup->close.task, 1);
    }
    if (cleanup->waiting.length && is_due(&cleanup->place, PLACE_DELAY, &pause)) {
        start_placing(cleanup);
        if (cleanup->waiting.length) {
            cleanup->place.due = now + LOOK_INTERVAL;
            pause = smaller(pause, LOOK_INTERVAL);
        }
    }
    return pause;
}

void cleanup_stop(struct cleanup *cleanup, const struct config *config)
{
    if (!cleanup->workers)
        return;
    workers_finish(cleanup->workers, &cleanup->place.task);
    take_waiting(cleanup, SIZE_MAX);
    add_placeholders(&cleanup->placing);
    tend_placeholders(config, true);
    workers_finish(cleanup->workers, &cleanup->close.task);
    removed_files_close(&cleanup->held);
    holders_stop(&cleanup->holders);
    free(cleanup->held.files);
    free(cleanup->closing.files);
}

#include "engine/indexer/placer.h"

#include <fcntl.h>

#include "engine/base/clock.h"
#include "engine/caches/nginx/placeholder.h"
#include "engine/caches/nginx/processes.h"

/* A page that is in demand has been stored again by then, and needs none. */
#define DELAY (SECOND / 2)
#define LOOK_INTERVAL (20 * SECOND)

enum {
    MOST_WAITING = 1 << 20 /* bytes */
};

static void place_all(void *context)
{
    struct buffer *list = context;
    AUTO(release_descriptor) int root = -1;
    const char *opened = "";
    /* Unless nginx is in sight, its loader could not be foreseen. */
    bool wanted = nginx_processes_first("cache manager", -NEVER) != NEVER && !list->failed;
    for (const char *path = list->data; wanted && path < list->data + list->length;) {
        const char *directory = path + strlen(path) + 1, *name = directory + strlen(directory) + 1;
        if (!text_equal(path, opened)) {
            release_descriptor(&root);
            root = open(opened = path, O_PATH | O_DIRECTORY | O_CLOEXEC);
        }
        placeholder_add(&(struct place){.root = root, .directory = directory, .name = name});
        path = name + strlen(name) + 1;
    }
    buffer_free(list);
}

static void place_in_background(void *list)
{
    thread_lower_priority();
    place_all(list);
}

static void start(struct placer *placer)
{
    thread_join(&placer->thread);
    placer->placing = placer->waiting;
    placer->waiting = (struct buffer){0};
    if (!thread_start(&placer->thread, place_in_background, &placer->placing, NULL))
        place_all(&placer->placing);
}

void placer_add(struct placer *placer, const struct row *row)
{
    if (!placer || !row->cache->kind->remembers_files)
        return;
    if (placer->waiting.length > MOST_WAITING)
        start(placer);
    if (!placer->waiting.length)
        placer->due = clock_steady() + DELAY;
    strings_add(&placer->waiting, row->cache->path);
    strings_add(&placer->waiting, buffer_text(&row->directory));
    strings_add(&placer->waiting, buffer_text(&row->name));
}

/* Returns how soon to look again. */
static larder_time set_targets(const struct config *config, bool stopping)
{
    larder_time pause = LOOK_INTERVAL, now = larder_now();
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        if (!cache->kind->remembers_files)
            continue;
        larder_time due = stopping ? NEVER : placeholder_target_due(cache);
        placeholder_set_target(cache, now >= due);
        pause = smaller(pause, now >= due ? SECOND : due - now);
    }
    return pause;
}

larder_time placer_tend(struct placer *placer, const struct config *config)
{
    larder_time now = clock_steady();
    if (now >= placer->next_look)
        placer->next_look = now + set_targets(config, false);
    if (placer->waiting.length && thread_busy(&placer->thread))
        placer->due = larger(placer->due, now + DELAY / 10);
    if (placer->waiting.length && now >= placer->due)
        start(placer);
    return smaller(placer->next_look, placer->waiting.length ? placer->due : NEVER) - now;
}

void placer_stop(struct placer *placer, const struct config *config)
{
    thread_join(&placer->thread);
    if (placer->waiting.length)
        place_all(&placer->waiting);
    buffer_free(&placer->waiting);
    set_targets(config, true);
}

#include "engine/indexer/server_watch.h"

#include <stdlib.h>

#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/index/journal.h"

/* A file's change time can lag the clock by this much. */
#define FILE_CLOCK_TICK (20 * MILLISECOND)

struct watched_server {
    struct server_view view;
    larder_time changed_at; /* its files */
    size_t missing;
    bool is_settled; /* none of them changed while they were being read */
    bool is_loaded;  /* by the running server, as far as that can be seen */
    bool had_lines;  /* so have the running server's, whatever has changed since */
    larder_time loaded_at;
    larder_time window, unfenced_until;
    enum fence_state fence;
};

static bool has_changed(const struct watched_server *server)
{
    size_t missing = 0;
    return server_view_changed_at(&server->view, &missing) != server->changed_at ||
           missing != server->missing || !server->is_settled;
}

static void read_files(struct watched_server *server, const struct round *round,
                       const struct cache *cache)
{
    larder_time began = larder_now();
    server_view_free(&server->view);
    if (round->larder->view_server)
        round->larder->view_server(cache, &server->view);
    server->missing = 0;
    server->changed_at = server_view_changed_at(&server->view, &server->missing);
    server->is_settled =
        !server->view.files.failed &&
        (server->changed_at > larder_now() || server->changed_at < began - FILE_CLOCK_TICK);
    server->is_loaded = false;
}

static void judge_fence(struct watched_server *server, const struct round *round,
                        const struct cache *cache)
{
    BUFFER(why);
    enum fence_state before = server->fence;
    server->fence = server_view_judge_fence(&server->view, cache, &why);
    server->had_lines = server->view.is_seen && !server->view.gap.length &&
                        (server->had_lines || server->is_loaded);
    if (server->fence == FENCE_IN_FORCE && !server->had_lines) {
        server->fence = FENCE_NOT_LOADED;
        buffer_set(&why, "the server has not been reloaded since its files changed");
    }
    if (server->fence == before)
        return;
    /* A fetch that began without the fence may still be waiting. */
    server->unfenced_until = server->fence != FENCE_IN_FORCE ? NEVER
                             : before                        ? round->now + server->window
                                                             : server->loaded_at;
    if (round->larder->daemon_lock < 0)
        return;
    if (server->fence != FENCE_IN_FORCE)
        log_warning("cache %s: larder does not rely on the fence, and removes late fills "
                    "afterwards: %s",
                    cache->section.name, buffer_text(&why));
    else if (before)
        log_notice("cache %s: the fence is in force", cache->section.name);
}

static void look_at(struct server_watch *watch, struct watched_server *server, struct cache *cache)
{
    const struct round *round = watch->round;
    larder_time given = round->config->fill_window;
    bool is_first = !watch->config;
    if ((cache->fence || given == NOT_GIVEN || round->config->target_count) &&
        (watch->config != round->config || has_changed(server)))
        read_files(server, round, cache);

    larder_time timeout = server->view.is_seen && server->view.timeout
                              ? server->view.timeout
                              : larger(server->view.timeout, USUAL_FILL_WINDOW);
    struct watched_server before = *server;
    if (is_first)
        server->window = USUAL_FILL_WINDOW;
    if (!server->is_loaded && (cache->fence || timeout < server->window)) {
        server->loaded_at = server_view_loaded_at(&server->view);
        /* A server that is not running will read the files as they are. */
        server->is_loaded = !server->loaded_at || server->loaded_at >= server->changed_at;
    }
    server->window = given != NOT_GIVEN  ? given
                     : server->is_loaded ? timeout
                                         : larger(timeout, server->window);
    if (cache->fence)
        judge_fence(server, round, cache);
    if (!cache->fence || cache->kind->fence->has_gap)
        server->unfenced_until = NEVER;

    cache->fill_window = server->window;
    cache->unfenced_until = server->unfenced_until;
    cache->fence_state = server->fence;
    cache->hides_vendor_tags = server->view.hides_vendor_tags;
    cache->hides_groups = server->view.hides_groups;
    /* Recent fills were judged by a shorter window or a lost fence. Files give whole seconds. */
    larder_time since = watch->looked_at - SECOND;
    if (!is_first &&
        (server->window > before.window || server->unfenced_until > before.unfenced_until) &&
        since <= journal_horizon(round->db).latest_at + server->window)
        db_run(round->db, SQL_STORED_REVIEW_RECENT, .cache = TEXT(cache->section.name),
               .since = INT(since), .now = INT(round->now));
}

void server_watch_look(struct server_watch *watch)
{
    const struct round *round = watch->round;
    const struct config *config = round->config;
    if (!(config->servings & SERVED_FROM_FILES))
        return;
    /* A session ends when its caches change. */
    if (!watch->caches &&
        !(watch->caches = db_allocate(round->db, config->cache_count * sizeof *watch->caches)))
        return;
    watch->count = config->cache_count;
    for (size_t i = 0; i < watch->count; i++)
        if (cache_is_foreign(&config->caches[i]))
            look_at(watch, &watch->caches[i], &config->caches[i]);
    watch->config = config;
    watch->looked_at = round->now;
}

void server_watch_free(struct server_watch *watch)
{
    for (size_t i = 0; i < watch->count; i++)
        server_view_free(&watch->caches[i].view);
    free(watch->caches);
}

#include "engine/config/settings.h"

#include <stdlib.h>

#include "engine/caches/cache.h"
#include "engine/config/values.h"

/* Also takes the key as it stands in nginx.conf, with its quotes and semicolon. */
static bool value_key(const char *text, void *slot, struct larder_error *error)
{
    struct cache *cache = slot;
    if (!value_text(text, &cache->key_text, error))
        return false;
    char *key = cache->key_text;
    size_t length = strlen(key) - text_ends(key, ";");
    if (length >= 2 && is_one_of(key[0], "\"'") && key[length - 1] == key[0])
        memmove(key, key + 1, length -= 2);
    key[length] = '\0';
    return key_template_parse(key, &cache->key, error);
}

#define CONFIG(member) offsetof(struct config, member)
#define CACHE(member) offsetof(struct cache, member)

static const struct setting larder_settings[] = {
    {"state", value_text, CONFIG(state), "/var/lib/larder", false},
    {"listen", value_text, CONFIG(listen), "/run/larder/api.sock", false},
    {"socket-mode", value_mode, CONFIG(socket_mode), "0660", false},
    {"mount", value_mount, CONFIG(mount), "/.larder", false},
    {"deadline", value_duration, CONFIG(deadline), "10s", false},
    {"fill-window", value_duration, CONFIG(fill_window), "10s", false},
    {"max-watches", value_count, CONFIG(max_watches), "0", false},
    {"max-backlog", value_count, CONFIG(max_backlog), "10000", false},
    {"max-event-size", value_size, CONFIG(limits.size), "16M", false},
    {"max-selectors", value_count, CONFIG(limits.selectors), "100000", false},
    {0},
};

static const struct setting stale_settings[] = {
    {"client-response", value_duration, CONFIG(stale.client_response), "1800ms", false},
    {"resolution", value_duration, CONFIG(stale.resolution), "30s", false},
    {"failure-recheck", value_duration, CONFIG(stale.failure_recheck), "30s", false},
    {"max-stale", value_duration, CONFIG(stale.max_stale), "1d", false},
    {"max-ttl", value_duration, CONFIG(stale.max_ttl), "7d", false},
    {"stale-ttl", value_duration, CONFIG(stale.stale_ttl), "30s", false},
    {0},
};

static const struct setting cache_settings[] = {
    {"type", value_kind, CACHE(kind), NULL, false},
    {"path", value_text, CACHE(path), NULL, false},
    {"key", value_key, 0, NULL, false},
    {"scheme", value_scheme, CACHE(scheme), NULL, false},
    {"origin", value_origin, CACHE(origin), NULL, false},
    {"unindexed", value_unindexed, CACHE(refuse_unindexed), "report", false},
    {0},
};

static struct section *add_cache(struct config *config)
{
    if (!array_grow(&config->caches, config->cache_count, sizeof *config->caches))
        return NULL;
    return &config->caches[config->cache_count++].section;
}

const struct section_type section_types[] = {
    {"larder", larder_settings, NULL},
    {"stale", stale_settings, NULL},
    {"cache", cache_settings, add_cache},
    {0},
};

/* A relative path is taken from the configuration file's directory. */
static bool anchor_path(const struct config *config, char **path, struct larder_error *error)
{
    BUFFER(anchored);
    const char *slash = strrchr(config->file, '/');
    if (**path != '/' && slash)
        buffer_add(&anchored, config->file, (size_t)(slash + 1 - config->file));
    buffer_add_text(&anchored, *path);
    while (anchored.length > 1 && text_ends(anchored.data, "/"))
        buffer_cut(&anchored, anchored.length - 1);
    return buffer_ok(&anchored, error) && value_text(anchored.data, path, error);
}

static bool anchor_socket(const struct config *config, char **listen, struct larder_error *error)
{
    bool is_path =
        strchr(*listen, '/') || (!strchr(*listen, ':') && !text_equal(*listen, "inherit"));
    return !is_path || anchor_path(config, listen, error);
}

static bool lies_within(const char *path, const char *directory)
{
    size_t length = strlen(directory);
    return strncmp(path, directory, length) == 0 &&
           (!path[length] || path[length] == '/' || length == 1);
}

static bool finish_cache_path(const struct config *config, struct cache *cache,
                              struct larder_error *error)
{
    if (!cache->path)
        return fail(error, LARDER_INVALID, "it needs a path");
    if (!anchor_path(config, &cache->path, error))
        return false;
    if (lies_within(config->state, cache->path))
        return fail(error, LARDER_INVALID,
                    "the state directory lies inside it, where the server would delete it");
    for (const struct cache *other = config->caches; other < cache; other++)
        if (other->path &&
            (lies_within(other->path, cache->path) || lies_within(cache->path, other->path)))
            return fail(error, LARDER_INVALID, "its path overlaps that of [cache %s]",
                        other->section.name);
    return true;
}

static bool finish_cache(const struct config *config, struct cache *cache,
                         struct larder_error *error)
{
    if (!cache->kind)
        return fail(error, LARDER_INVALID, "it needs a type: nginx, apache or external");
    if (cache->key_text && cache->kind != &nginx_cache)
        return fail(error, LARDER_INVALID, "only an nginx cache has a key");
    if (cache->kind == &external_cache)
        return (!cache->path && !cache->scheme && !cache->origin.host[0]) ||
               fail(error, LARDER_INVALID, "an external cache has no path, scheme or origin");
    if (cache->kind == &nginx_cache) {
        if (!cache->key_text && !key_template_parse(NULL, &cache->key, error))
            return false;
        if (!cache->key.has_host && !cache->origin.host[0])
            return fail(error, LARDER_INVALID,
                        "%s has no $host or $http_host; set origin, or set key to match nginx's",
                        cache->key_text ? "its key" : "nginx's default key");
    }
    return finish_cache_path(config, cache, error);
}

bool settings_finish(struct config *config, int *line, struct larder_error *error)
{
    if (!anchor_path(config, &config->state, error) ||
        !anchor_socket(config, &config->listen, error))
        return false;
    for (size_t i = 0; i < config->cache_count; i++) {
        struct cache *cache = &config->caches[i];
        *line = cache->section.line;
        if (!finish_cache(config, cache, error))
            return fail_within(error, "[cache %s]", cache->section.name);
    }
    return true;
}

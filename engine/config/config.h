/* The configuration file, checked and with its defaults filled in. Never changes once loaded. */
#pragma once

#include "engine/caches/nginx_key.h"
#include "engine/events/scope.h"
#include "engine/policy/timers.h"

/* What each named section starts with. */
struct section {
    char *name;
    int line;
};

struct cache {
    struct section section;
    const struct cache_kind *kind;
    char *path;
    char *key_text;
    struct key_template key;
    enum scheme scheme;
    struct origin origin; /* no host unless set */
    bool refuse_unindexed;
};

struct config {
    char *file;
    char *state;
    char *listen;
    int64_t socket_mode;
    char *mount; /* no trailing slash, so "" for the root */
    larder_time deadline;
    larder_time fill_window;
    int64_t max_watches;
    int64_t max_backlog;
    struct event_limits limits;
    struct stale_rules stale;
    struct cache *caches;
    size_t cache_count;
};

/* A NULL path means $LARDER_CONFIG, else /etc/larder/larder.conf. Errors name the file and line. */
struct config *config_load(const char *path, struct larder_error *error);
/* `text` is decoded already. Relative paths in it are taken from `path`'s directory. */
struct config *config_parse(const char *path, const char *text, struct larder_error *error);
void config_free(struct config *config);

/* NULL if there is none of that name. */
const struct cache *config_cache(const struct config *config, const char *name);
const struct stale_rules *config_stale_rules(const struct config *config,
                                             const struct origin *origin);
/* Whether any cache's files are written and served by another program. */
bool config_watches(const struct config *config);
/* Whether any cache asks the index before each use. */
bool config_consults(const struct config *config);

/* Names of sections and tokens: up to 64 letters, digits, ".", "_" and "-". */
bool name_is_valid(const char *name);

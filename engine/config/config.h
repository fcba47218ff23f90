/* The configuration file, checked and with its defaults filled in. No setting changes once loaded.
 */
#pragma once

#include "engine/base/log.h"
#include "engine/caches/cache.h"
#include "engine/config/network.h"
#include "engine/events/scope.h"
#include "engine/targets/target.h"

/* The files named *.conf in the directory whose name adds this to the file's are read too. */
#define CONFIG_DIRECTORY_ENDING ".d"

struct gateway_settings {
    bool present;
    char *listen;
    int64_t max_size;
    int64_t max_object_size;
    int64_t max_requests;
    larder_time address_ttl;
    const struct cache *cache; /* among the others; NULL if there is no gateway */
};

struct alto_settings {
    int64_t max_streams;
    larder_time keep_alive;
};

struct networks {
    struct network *list;
    size_t count;
};

/* The other spellings of a URI that a client's purges take too. */
enum also {
    ALSO_QUERIES = 1,
    ALSO_SLASH = 2,
    ALSO_HOSTS = 4
};

struct purge_client {
    struct section section;
    struct networks from;
    struct scope scope;
    unsigned also; /* a set of enum also */
    bool may_be_relayed;
    bool honours_soft;
    bool refreshes;
};

struct fleet_settings {
    bool present;
    char *url; /* may hold a password, so it is never printed */
    char *node;
    char *stream;
    int64_t replicas;
    int64_t retain;
    larder_time wait;
    char *credentials, *ca_file, *cert_file, *key_file;
};

enum {
    MOST_REFRESH_CONCURRENCY = 64
};

struct config {
    char *file;
    char *state;
    char *listen;
    int64_t socket_mode;
    char *mount;              /* no trailing slash, so "" for the root */
    struct origin api_origin; /* no host unless set */
    char *description;
    char *token_file; /* or NULL */
    struct scope token_scope;
    enum log_level log_level;
    larder_time deadline;
    larder_time fill_window; /* NOT_GIVEN to follow each cache's server */
    larder_time journal_retention;
    int64_t max_watches;
    int64_t max_backlog;
    int64_t max_metric_origins;
    int64_t refresh_concurrency;
    int64_t refresh_limit;
    struct event_limits limits;
    struct tag_headers tag_headers;
    char *ignored_purge_headers; /* names and patterns, or NULL */
    struct stale_rules stale;
    struct cache *caches;
    size_t cache_count;
    unsigned servings;           /* the set of its caches' */
    struct buffer foreign_names; /* for SQL: those of the foreign caches, each between newlines */
    bool has_traffic_log;
    struct gateway_settings gateway;
    struct alto_settings alto;
    struct sites sites;
    struct purge_client *clients;
    size_t client_count;
    struct fleet_settings fleet;
    struct target *targets;
    size_t target_count;
    /* The one that this replaced. Threads may still be using it, so they are freed together. */
    struct config *previous;
};

void config_free(struct config *config);
/* For AUTO(). */
void config_release(struct config **config);

/* NOLINTBEGIN(bugprone-macro-parentheses): `each` is being declared */
#define EACH_FOREIGN_CACHE(each, config)                                                           \
    for (const struct cache *each = config_next_foreign(config, NULL); each;                       \
         each = config_next_foreign(config, each))
/* NOLINTEND(bugprone-macro-parentheses) */
const struct cache *config_next_foreign(const struct config *config, const struct cache *after);

/* NULL if there is none of that name. */
const struct cache *config_cache(const struct config *config, const char *name);
const struct target *config_target(const struct config *config, const char *name);
/* NOLINTBEGIN(bugprone-macro-parentheses): `each` is being declared */
#define EACH_TARGET(each, config)                                                                  \
    for (const struct target *each = (config)->targets;                                            \
         each && each < (config)->targets + (config)->target_count; each++)
/* NOLINTEND(bugprone-macro-parentheses) */
/* The longest of its caches'. */
larder_time config_fill_window(const struct config *config);
/* The set of inexact forms that any cache's aliases can have. */
uint64_t config_forms(const struct config *config);

/* Whether both join the same fleet in the same way. */
bool config_same_fleet(const struct config *a, const struct config *b);

/* Names of sections and tokens: up to 64 letters, digits, ".", "_" and "-". */
bool name_is_valid(const char *name);
/* Names of nodes and streams go into NATS subjects, so they have no dots. */
bool node_name_is_valid(const char *name);

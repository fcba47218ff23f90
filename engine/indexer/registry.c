#include "engine/indexer/registry.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/log.h"

static struct digest_text fingerprint(struct db *db, const struct config *config,
                                      const struct cache *cache)
{
    BUFFER(text);
    buffer_format(&text, "%s\n%s\n%d %d %" PRId64 "\n", cache->kind->name,
                  cache->path ? cache->path : "", cache->scheme, cache->refuse_unindexed,
                  config->stale.max_stale);
    buffer_format(&text, "%d %" PRId64 "\n", READING_VERSION, cache->max_stale);
    buffer_format(&text, "%s\n", cache->fence ? cache->fence : "");
    keys_add_text(&text, &cache->keys);
    origin_add(&text, &cache->origin);
    buffer_add(&text, config->tag_headers.list, sizeof config->tag_headers.list);
    db_require(db, &text);
    return digest_text(digest_of(slice_of_buffer(&text)));
}

/* A cache that was away has missed invalidations, so its rows cannot be kept for its return. */
static void forget_departed_caches(struct db *db, const struct config *config)
{
    BUFFER(departed);
    {
        QUERY(query, db, SQL_CACHES_LIST);
        while (query_next(&query)) {
            const struct cache *cache = config_cache(config, query.name.text);
            if (!cache || !text_equal(cache->kind->name, query.type.text))
                strings_add(&departed, query.name.text);
        }
    }
    if (!db_require(db, &departed))
        return;
    EACH_STRING (name, &departed) {
        log_warning("cache %s is no longer configured; forgetting its responses", name);
        db_finish_deferred(db);
        db_run(db, SQL_CACHES_REMOVE, .name = TEXT(name));
    }
}

void registry_update_sites(struct db *db, const struct config *config, struct buffer *hosts)
{
    BUFFER(origins);
    BUFFER(departed);
    for (const struct site *site = config->sites.list;
         site < config->sites.list + config->sites.count; site++) {
        char settings[80];
        size_t start = origins.length;
        origins_add(&origins, &site->origin);
        snprintf(settings, sizeof settings, "%" PRId64 " %" PRId64 " %" PRId64,
                 site->stale.max_stale, site->stale.max_ttl, site->default_ttl);
        if (db_require(db, &origins) &&
            db_run(db, SQL_CACHES_SET_SITE, .origin = TEXT(origins.data + start),
                   .host = TEXT(site->origin.host), .settings = TEXT(settings)))
            strings_add(hosts, site->origin.host);
    }
    QUERY(known, db, SQL_CACHES_SITE_SETTINGS);
    while (query_next(&known))
        if (!strings_contain(&origins, known.origin.text)) {
            strings_add(&departed, known.origin.text);
            strings_add(hosts, known.host.text);
        }
    EACH_STRING (origin, &departed)
        db_run(db, SQL_CACHES_REMOVE_SITE, .origin = TEXT(origin));
    db_require(db, hosts);
}

cache_set registry_update(struct db *db, const struct config *config)
{
    cache_set reparse = 0;
    forget_departed_caches(db, config);
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        const char *name = cache->section.name;
        struct digest_text settings = fingerprint(db, config, cache);
        db_run(db, SQL_CACHES_ADD, .name = TEXT(name), .type = TEXT(cache->kind->name));
        db_run(db, SQL_CACHES_CONFIGURE, .name = TEXT(name), .settings = TEXT(settings.text));
        QUERY(query, db, SQL_CACHES_GET, .name = TEXT(name));
        reparse |= query_next(&query) && !query.indexed.number ? cache_bit(config, cache) : 0;
    }
    return reparse;
}

void registry_require_cache(struct db *db, const struct config *config)
{
    struct larder_error error;
    QUERY(known, db, SQL_CACHES_LIST);
    if (config->cache_count || !query_next(&known))
        return;
    error_set(&error, LARDER_FAILED,
              "%s names no cache, but the index has cache %s; if that is meant, stop larder and "
              "run `larder reindex`",
              config->file, known.name.text);
    db_abort(db, &error);
}

const struct cache *registry_first_mismatch(struct db *db, const struct config *config)
{
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        QUERY(query, db, SQL_CACHES_GET, .name = TEXT(cache->section.name));
        if (!query_next(&query) ||
            !text_equal(query.settings.text, fingerprint(db, config, cache).text))
            return cache;
    }
    return NULL;
}

bool registry_is_same(struct db *db, const struct config *a, const struct config *b)
{
    bool same = a->cache_count == b->cache_count;
    for (size_t i = 0; same && i < a->cache_count; i++)
        same = text_equal(a->caches[i].section.name, b->caches[i].section.name) &&
               text_equal(fingerprint(db, a, &a->caches[i]).text,
                          fingerprint(db, b, &b->caches[i]).text);
    return same;
}

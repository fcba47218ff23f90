/* Whether the caches' keys give the URLs that people purge. */
#include <inttypes.h>

#include "engine/check/files.h"
#include "engine/check/keys.h"
#include "engine/index/rows.h"
#include "engine/keys/excess.h"
#include "engine/keys/unknown.h"

/* Appends a common key that fits the file, with the origin that it gives, which may be wrong. */
static void add_fitting_key(const struct cache *cache, const char *directory, const char *name,
                            struct buffer *out)
{
    static const char *const common[] = {
        "$scheme://$host$request_uri",
        "$scheme://$http_host$request_uri",
        "$scheme$request_method$host$request_uri",
        "$scheme$request_method$http_host$request_uri",
        "$request_method$scheme$host$request_uri",
        "$scheme$host$request_uri",
        "$scheme$http_host$request_uri",
        "$request_method$host$request_uri",
        "$host$request_uri",
        "$http_host$request_uri",
    };
    struct key_template template;
    struct cache trial = *cache;
    trial.keys = (struct keys){.templates = &template, .count = 1};
    struct larder_error ignored;
    for (size_t i = 0; cache->keys.count && i < COUNT(common); i++) {
        STORED(stored);
        if (key_template_parse(common[i], false, &template, &ignored) &&
            check_read(&trial, directory, name, &stored) == READ_RESPONSE &&
            !text_equal(stored.uri.origin.host, UNKNOWN_KEY_HOST)) {
            buffer_format(out, "; if that file is from the host %s, this one fits: %s",
                          stored.uri.origin.host, common[i]);
            return;
        }
    }
}

static void add_key_fix(const struct cache *cache, const char *directory, const char *name,
                        struct buffer *fix)
{
    if (cache->keys.count) {
        buffer_add_text(fix, "Set key to exactly what the server has");
        add_fitting_key(cache, directory, name, fix);
        buffer_add_text(fix, ". ");
    }
    buffer_add_text(fix, "If the files are from an earlier key, remove them");
}

static void report_unindexed(const struct checker *checker, const struct cache *cache, bool blocks,
                             const ROW_OF(SQL_UNINDEXED_LIST) *file)
{
    const char *directory = file->path.text, *name = file->name.text, *reason = file->reason.text;
    const char *topic = "files";
    char fix[HOST_SIZE + 300] =
        "Remove what does not belong there, or what the server no longer uses.";
    if (strstr(reason, "its key")) {
        topic = "key";
        BUFFER(advice);
        add_key_fix(cache, directory, name, &advice);
        snprintf(fix, sizeof fix, "%s.", buffer_text(&advice));
    } else if (strstr(reason, " for user ")) {
        topic = "permissions";
        snprintf(fix, sizeof fix, "Run larder as the user of the web server's workers.");
    } else if (!*directory && !*name) {
        topic = "path";
        snprintf(fix, sizeof fix,
                 "Correct the cache's path, or start the server so that it makes the directory.%s",
                 strstr(cache->path, "/tmp/") ? " Under systemd, set PrivateTmp=no." : "");
    }
    int64_t count = file->count.number;
    found(checker->findings, PROBLEM, topic, cache, fix, "%" PRId64 " %s %s, such as %s/%s%s: %s",
          count, count == 1 ? "file" : "files",
          blocks ? "will keep every purge from a 200" : "cannot be purged", cache->path, directory,
          name, reason);
}

static void check_unknown_keys(const struct checker *checker, struct db *db,
                               const struct cache *cache)
{
    QUERY(files, db, SQL_CHECK_UNKNOWN_KEYS, .host = TEXT(UNKNOWN_KEY_HOST),
          .cache = TEXT(cache->section.name));
    if (!query_next(&files) || !files.count.number)
        return;
    BUFFER(fix);
    add_key_fix(cache, files.path.text, files.name.text, &fix);
    buffer_add_text(&fix, ": `larder purge --origin http://" UNKNOWN_KEY_HOST "`.");
    if (db_require(db, &fix))
        found(checker->findings, PROBLEM, "key", cache, fix.data,
              "the key of %" PRId64 " of its files does not fit, so purges must guess at their "
              "URLs; one is %s/%s%s",
              files.count.number, cache->path, files.path.text, files.name.text);
}

void check_unindexed(const struct checker *checker, struct db *db, const struct cache *cache)
{
    check_unknown_keys(checker, db, cache);
    for (int blocks = 1; blocks >= 0; blocks--) {
        BUFFER(reasons);
        QUERY(query, db, SQL_UNINDEXED_LIST, .cache = TEXT(cache->section.name),
              .blocks = INT(blocks));
        while (query_next(&query)) {
            if (!strings_contain(&reasons, query.reason.text))
                report_unindexed(checker, cache, blocks, &query);
            strings_add(&reasons, query.reason.text);
        }
    }
}

void check_keys(const struct checker *checker, struct db *db, const struct cache *cache)
{
    BUFFER(excess);
    keys_explain_excess(&cache->keys, cache->origin.host[0], &excess);
    if (!db_require(db, &excess))
        return;
    EACH_HEADER (finding, &excess)
        found(checker->findings, NOTE, "excess", cache, finding.value, "%s", finding.name);

    QUERY(query, db, SQL_CHECK_REWRITTEN, .cache = TEXT(cache->section.name));
    if (!cache->kind->hides_rewritten_urls || !query_next(&query))
        return;
    /* Visitors may really ask for it. Apache's own files can tell, if they are known. */
    const char *uri = query.uri.text;
    /* With CacheQuickHandler Off, that is also the key of any site's first page. */
    if (cache->server_config && !text_ends(uri, ".php"))
        return;
    found(checker->findings, text_ends(uri, ".php") && !cache->server_config ? PROBLEM : NOTE,
          "key", cache,
          APACHE_REWRITE_FIX " If that is only the directory's own page, set server-config, so "
                             "that check can see it.",
          "%s is stored, but no page that it could have made; Apache seems to store pages under "
          "the rewritten path, where no purge finds them, and to serve the first for all",
          uri);
}

/* Reports a host that is cached, but only under another scheme or port than the one named. */
static void check_named(const struct checker *checker, struct db *db, const struct origin *named,
                        const char *source, struct buffer *reported)
{
    const struct cache *near = NULL;
    struct origin nearest;
    QUERY(query, db, SQL_SELECT_ORIGINS_OF_HOST, .host = TEXT(named->host), .first_id = INT(0));
    while (query_next(&query)) {
        const struct cache *cache = config_cache(checker->config, query.cache.text);
        struct origin stored = ORIGIN_OF(&query);
        /* It may be left from before `scheme` or `origin` was set. */
        if (cache)
            cache_publish_origin(cache, &stored);
        if (cache && origin_fits(&stored, named))
            return;
        if (cache && cache_is_foreign(cache)) {
            near = cache;
            nearest = stored;
        }
    }
    BUFFER(wanted);
    BUFFER(held);
    origin_add(&wanted, named);
    if (!near || strings_contain(reported, buffer_text(&wanted)))
        return;
    strings_add(reported, buffer_text(&wanted));
    origin_add(&held, &nearest);
    char fix[HOST_SIZE + 128];
    bool by_scheme =
        nearest.port == PORT_ANY || nearest.port == named->port ||
        (nearest.port == scheme_port(nearest.scheme) && named->port == scheme_port(named->scheme));
    snprintf(fix, sizeof fix, "If visitors use %s, set %s = %s in [cache %s].",
             by_scheme ? scheme_name(named->scheme) : "that", by_scheme ? "scheme" : "origin",
             by_scheme ? scheme_name(named->scheme) : buffer_text(&wanted), near->section.name);
    /* A TLS terminator hides https, never http. */
    found(checker->findings, named->scheme == SCHEME_HTTPS || !by_scheme ? PROBLEM : NOTE, "scheme",
          near, fix, "%s %s, but that host is stored only as %s", source, buffer_text(&wanted),
          buffer_text(&held));
}

static void check_scope(const struct checker *checker, struct db *db, const struct scope *scope,
                        struct buffer *reported, struct buffer *hosts)
{
    for (size_t i = 0; i < scope->count; i++) {
        check_named(checker, db, &scope->prefixes[i].origin, "a scope has", reported);
        strings_add(hosts, scope->prefixes[i].origin.host);
    }
}

/* A wrong key may still parse, and then gives hosts that nobody purges. */
static void check_hosts_are_purged(const struct checker *checker, struct db *db,
                                   const struct cache *cache, const struct buffer *scoped_hosts)
{
    BUFFER(example);
    EACH_STRING (host, scoped_hosts)
        if (db_number(db, SQL_ALIASES_ANY_HOST, .cache = TEXT(cache->section.name),
                      .host = TEXT(host)))
            return;
    QUERY(query, db, SQL_CHECK_ORIGINS_HELD, .cache = TEXT(cache->section.name));
    while (query_next(&query)) {
        if (query.named.number || text_equal(query.host.text, UNKNOWN_KEY_HOST) ||
            strings_contain(scoped_hosts, query.host.text))
            return;
        query_copy(&query, origin, &example);
    }
    if (example.length)
        found(checker->findings, NOTE, "key", cache,
              "If visitors do not use that origin, correct the cache's key or origin.",
              "no purge or scope has named any host in this cache, which holds %s", example.data);
}

void check_origins(const struct checker *checker, struct db *db)
{
    BUFFER(reported);
    BUFFER(hosts);
    QUERY(tombstones, db, SQL_CHECK_NAMED_ORIGINS);
    while (query_next(&tombstones)) {
        struct origin named = ORIGIN_OF(&tombstones);
        check_named(checker, db, &named, "purges have named", &reported);
    }
    QUERY(tokens, db, SQL_TOKENS_LIST);
    while (query_next(&tokens)) {
        struct larder_error ignored;
        SCOPE(scope);
        if (scope_parse(&scope, tokens.scope.text, &ignored))
            check_scope(checker, db, &scope, &reported, &hosts);
    }
    for (size_t i = 0; i < checker->config->client_count; i++)
        check_scope(checker, db, &checker->config->clients[i].scope, &reported, &hosts);
    if (hosts.length || db_number(db, SQL_CHECK_ANY_NAMED))
        EACH_FOREIGN_CACHE (cache, checker->config)
            check_hosts_are_purged(checker, db, cache, &hosts);
}

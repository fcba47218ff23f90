#include "engine/services/unreached.h"

#include <inttypes.h>

#define ADD_CACHE "Give each of the server's caches a [cache] section; `larder init` lists them."

const struct cause_words cause_words[CAUSE_COUNT] = {
    [CAUSE_UNKNOWN_CACHE] = {"the server has a zone or CacheRoot that larder does not know",
                             ADD_CACHE},
    [CAUSE_KEPT] = {"the server has a zone or CacheRoot that larder does not know, or keeps "
                    "removed files open",
                    ADD_CACHE " Turn off open_file_cache where nginx caches."},
    [CAUSE_RESTARTED_REQUEST] =
        {"Apache stores the page under the path that a rewrite gave it",
         "Rewrite in the virtual host, as apache-wordpress.conf does, without [PT] or a new "
         "query, and purge the origin."},
    [CAUSE_REWRITTEN] =
        {"the key has the path that a rewrite or proxy_pass gave the page",
         "Use the key $scheme://$host$request_uri in the server and in larder.conf."},
    [CAUSE_OTHER_HOST] =
        {"the page is stored under another host's name",
         "Put the visitor's host in the key, or copy the server-name lines from `larder init`."},
    [CAUSE_QUERY] =
        {"the page is stored without its query",
         "Keep the query in the server's key, or give larder the key as `larder init` prints it."},
    [CAUSE_KEY] = {"the server's key has a variable that larder's `key` lacks",
                   "Set `key` to exactly what the server has, and reload larder."},
};

static bool names_host(const struct event *event, const char *host)
{
    EACH_STRING (selector, &event->selectors) {
        const char *mark = strstr(selector, "://"), *named = mark ? mark + strlen("://") : "";
        if (!mark || (text_starts(named, host) && !strcspn(named + strlen(host), "/:")))
            return true;
    }
    return false;
}

void unreached_find(struct larder *larder, const struct scope *scope, const struct event *event,
                    struct findings *findings)
{
    const struct config *config = larder->config;
    struct larder_error error;
    unsigned unnamed = 0; /* the causes that have been told of without an example */
    if (!config->has_traffic_log)
        return;
    struct db *db = handle_read(larder);
    QUERY(proof, db, SQL_UNREACHED_PROOFS, .proofs_from = INT(larder_now() - PROOF_LIFETIME));
    while (query_next(&proof) && (uint64_t)proof.cause.number < CAUSE_COUNT) {
        if (event && !names_host(event, proof.host.text))
            continue;
        URI(uri);
        const struct cause_words *words = &cause_words[proof.cause.number];
        bool is_shown = scope && uri_parse_stored(proof.uri.bytes, &uri, &error) &&
                        scope_covers(scope, SELECT_URI, &uri);
        if (!is_shown && (unnamed & 1U << proof.cause.number))
            continue;
        unnamed |= (unsigned)!is_shown << proof.cause.number;
        char how[64] = ", but selects no indexed response";
        if (proof.purged_by.number)
            snprintf(how, sizeof how, " after invalidation %" PRId64 " had selected it",
                     proof.purged_by.number);
        BUFFER(fix);
        buffer_format(&fix, "%s Then run `larder reindex`.", words->fix);
        found(findings, PROBLEM, "unreached", config_cache(config, proof.cache.text),
              buffer_text(&fix), "purges miss: %.1000s was served from the cache%s; probably %s",
              is_shown ? proof.uri.text : "a page that `larder check` names", how, words->likely);
    }
    query_end(&proof);
    if (!handle_read_end(larder, db, &error))
        found(findings, NOTE, "unreached", NULL, "Run `larder check`.",
              "larder cannot read whether purges have been seen to miss");
}

#include "engine/indexer/session.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/index/journal.h"

/* Long transactions make a scan cheap, so one gives way only when there is other work. */
#define SHORT_SLICE (5 * MILLISECOND)
#define LONG_SLICE (250 * MILLISECOND)

struct root *session_root(const struct session *session, const struct cache *cache)
{
    return &session->roots[cache - session->config->caches];
}

struct digest_text indexer_fingerprint(struct db *db, const struct config *config,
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
    for (size_t i = 0; i < config->sites.count; i++) {
        const struct site *site = &config->sites.list[i];
        origin_add(&text, &site->origin);
        buffer_format(&text, " %" PRId64 " %" PRId64 " %" PRId64 "\n", site->stale.max_stale,
                      site->stale.max_ttl, site->default_ttl);
    }
    db_require(db, &text);
    return digest_text(digest_of(slice_of_buffer(&text)));
}

/* A cache that was away has missed invalidations, so its rows cannot be kept for its return. */
static void forget_departed_caches(struct session *session)
{
    BUFFER(departed);
    {
        QUERY(query, session->db, SQL_CACHES_LIST);
        while (query_next(&query)) {
            const struct cache *cache = config_cache(session->config, query_text(&query, 0));
            if (!cache || !text_equal(cache->kind->name, query_text(&query, 1)))
                strings_add(&departed, query_text(&query, 0));
        }
    }
    if (!db_require(session->db, &departed))
        return;
    EACH_STRING (name, &departed) {
        log_warning("cache %s is no longer configured; forgetting its responses", name);
        db_run(session->db, SQL_CACHES_REMOVE, TEXT(name));
    }
}

static void register_cache(struct session *session, const struct cache *cache)
{
    const char *name = cache->section.name;
    struct digest_text fingerprint = indexer_fingerprint(session->db, session->config, cache);
    db_run(session->db, SQL_CACHES_ADD, TEXT(name), TEXT(cache->kind->name));
    db_run(session->db, SQL_CACHES_CONFIGURE, TEXT(name), TEXT(fingerprint.text));
    struct larder_error error;
    if (cache->fence && !fence_move(cache, fence_links_missing(cache), &error))
        log_warning("%s", error.message);
    QUERY(query, session->db, SQL_CACHES_GET, TEXT(name));
    if (query_next(&query) && !query_int(&query, 1))
        session->reparse_through = session->round;
}

void session_rescan(struct session *session)
{
    for (size_t i = 0; i < session->config->cache_count; i++)
        if (session->config->caches[i].path)
            scanner_mark_tree(session, &session->config->caches[i], "", session->round);
    session->rescan_round = session->round;
}

static void clamp_tombstones(struct session *session)
{
    log_warning("the clock has been set back");
    db_run(session->db, SQL_TOMBSTONES_CLAMP, INT(session->now));
    db_run(session->db, SQL_STORED_CLAMP_REVIEWS, INT(session->now));
    session->last_invalidation = smaller(session->last_invalidation, session->now);
}

void session_begin(struct session *session)
{
    const struct config *config = session->config;
    session->round = 1;
    session->now = larder_now();
    session->inotify = -1;
    session->jobs_end = &session->jobs;
    session->warnings_left = 20;
    session->fences_need_cleaning = true;
    session->roots = db_allocate(session->db, (config->cache_count + 1) * sizeof *session->roots);
    if (!session->roots)
        return;
    for (size_t i = 0; i < config->cache_count; i++)
        session->roots[i].descriptor = -1;

    forget_departed_caches(session);
    for (size_t i = 0; i < config->cache_count; i++)
        register_cache(session, &config->caches[i]);
    db_run(session->db, SQL_DIRECTORIES_FORGET_WATCHES);
    watcher_open(session);
    session_rescan(session);

    session->last_invalidation = journal_latest_time(session->db);
    if (session->last_invalidation > session->now + SECOND)
        clamp_tombstones(session);
}

void session_end(struct session *session)
{
    if (!session->round)
        return;
    scanner_abandon(session);
    jobs_free(session);
    maintenance_free(session);
    for (size_t i = 0; session->roots && i < session->config->cache_count; i++)
        release_descriptor(&session->roots[i].descriptor);
    release_descriptor(&session->inotify);
    free(session->roots);
    free(session->unsynced.list);
    free(session->temporaries.list);
    *session = (struct session){0};
}

bool session_adopt(struct session *session, const struct config *config)
{
    const struct config *old = session->config;
    if (config == old)
        return true;
    if (config->cache_count != old->cache_count || config->max_watches != old->max_watches)
        return false;
    for (size_t i = 0; i < config->cache_count; i++)
        if (!text_equal(config->caches[i].section.name, old->caches[i].section.name) ||
            !text_equal(indexer_fingerprint(session->db, config, &config->caches[i]).text,
                        indexer_fingerprint(session->db, old, &old->caches[i]).text))
            return false;
    if (session->scan.id)
        session->scan.cache = &config->caches[session->scan.cache - old->caches];
    session->config = config;
    return true;
}

static bool has_listed_all(const struct session *session)
{
    return session->round && session->listed_through >= session->rescan_round;
}

bool session_ready(const struct session *session)
{
    return has_listed_all(session) && !session->replays;
}

bool session_started(const struct session *session)
{
    return has_listed_all(session) && !session->resumed;
}

/* True if directories are still due. */
static bool scan_for_a_while(struct session *session, bool (*interrupted)(void *), void *context)
{
    larder_time started = clock_steady();
    bool was_scanning = session->listed_through < session->rescan_round, more;
    while ((more = scanner_step(session))) {
        larder_time spent = clock_steady() - started;
        bool has_fresh_work = session->now - session->last_invalidation < SECOND;
        if (spent > LONG_SLICE || (spent > SHORT_SLICE && (has_fresh_work || interrupted(context))))
            break;
    }
    QUERY(next, session->db, SQL_DIRECTORIES_NEXT_DUE);
    session->listed_through = query_next(&next) ? query_int(&next, 4) - 1 : session->round;
    if (was_scanning && session->listed_through >= session->rescan_round)
        db_run(session->db, SQL_CACHES_SET_INDEXED);
    return more;
}

static void clean_fences(struct session *session)
{
    session->fences_need_cleaning = false;
    for (size_t i = 0; i < session->config->cache_count; i++)
        if (session->config->caches[i].fence)
            session->fences_need_cleaning |= fence_clean(&session->config->caches[i]);
}

larder_time session_round(struct session *session, bool housekeeping, bool (*interrupted)(void *),
                          void *context)
{
    larder_time before = session->now;
    session->now = larder_now();
    if (session->now < before - SECOND)
        clamp_tombstones(session);

    /* New work is noted first, so that the drain covers all that was stored before it came. */
    bool asked = jobs_load(session);
    /* A new entry is to be published without waiting for it to be applied. */
    session->progressed = asked && session->config->fleet.present;
    asked |= maintenance_load(session);
    jobs_move_fences(session);
    watcher_drain(session);
    if (asked || clock_steady() >= session->next_poll)
        watcher_poll(session);
    if (session->blocker.code && (asked || housekeeping))
        ingest_retry(session);

    bool busy = scan_for_a_while(session, interrupted, context);
    ingest_find_blocker(session);
    larder_time pause = jobs_run(session);
    busy |= maintenance_run(session);
    if (session->config->gateway.cache)
        busy |=
            !session->larder->evict(session->db, session->larder, session->config, 0, session->now);
    pause = smaller(pause, ingest_review(session) - session->now);
    if (housekeeping && session->fences_need_cleaning)
        clean_fences(session);
    session->round++;
    return busy ? 0 : larger(smaller(pause, session->next_poll - clock_steady()), 0);
}

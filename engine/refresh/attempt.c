#include "engine/refresh/attempt.h"

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/config/refresh_via.h"
#include "engine/handle/locks.h"
#include "engine/index/journal.h"
#include "engine/index/tombstones.h"
#include "engine/policy/storing.h"
#include "engine/refresh/sighting.h"
#include "engine/services/indexing.h"

/* How long to wait for a response to be stored, by whether it is likely to be. */
#define WAIT_IF_UNSTORABLE (50 * MILLISECOND)
#define WAIT_IF_STORABLE (500 * MILLISECOND)
#define WAIT_IF_STALE (10 * SECOND)
#define FIRST_PAUSE (250 * MILLISECOND)
#define LONGEST_PAUSE MINUTE

enum {
    MOST_ATTEMPTS = 10,
    /* Fewer for `larder warm`, since its user is waiting. */
    MOST_WARM_ATTEMPTS = 3,
    MOST_WARM_FAILURES = 7,
    TOO_MANY_REQUESTS = 429
};

struct attempt {
    struct larder *larder;
    const struct config *config;
    const struct refresh_request *request;
    const struct cache *cache;
    struct uri uri;
    larder_time began;
    struct horizon journal; /* before the fetch */
    bool uncacheable;
    bool overtaken; /* an invalidation has come since, or was still being applied */
    bool may_be_swept;
    struct sighting before, after;
    bool fetched;
    struct fetch_answer answer;
    bool is_ours, is_loop;
    enum refetch_result result;
    bool ended;
};

static void attempt_free(struct attempt *attempt)
{
    uri_free(&attempt->uri);
    sighting_free(&attempt->before);
    sighting_free(&attempt->after);
    answer_free(&attempt->answer);
}

static bool read_index(struct attempt *attempt, struct sighting *sighting, larder_time lenient_from,
                       struct larder_error *error)
{
    struct db *db = handle_read(attempt->larder);
    struct horizon journal = journal_horizon(db);
    if (!attempt->fetched)
        attempt->journal = journal;
    attempt->overtaken = attempt->journal.unapplied || journal.latest != attempt->journal.latest;
    attempt->may_be_swept = attempt->cache->kind->lacks_request_times &&
                            attempt->began <= attempt->cache->unfenced_until &&
                            attempt->began < journal.latest_at + attempt->cache->fill_window;
    attempt->uncacheable = tombstones_uncacheable(db, attempt->cache, &attempt->uri, NULL);
    sighting_find(db, attempt->config, attempt->request, &attempt->uri, lenient_from, sighting);
    return handle_read_end(attempt->larder, db, error);
}

static bool is_renewed(const struct attempt *attempt)
{
    return attempt->after.fresh &&
           !(attempt->before.fresh && sighting_same(&attempt->before, &attempt->after));
}

/* Whether something fresh was found, and only the server knows if that is the wanted variant. */
static bool is_seeking_variant(const struct attempt *attempt)
{
    return attempt->before.fresh && attempt->before.may_be_other;
}

/* Whether the answer may have been what was stored before, and that is still there. */
static bool may_have_been_stale(const struct attempt *attempt)
{
    const struct stored *stored = &attempt->before.stored;
    const struct fetch_answer *answer = &attempt->answer;
    enum refetch_result now = refetch_explain(answer->status, &answer->headers);
    bool is_refusal = now == REFETCH_FORBIDDEN || now == REFETCH_SETS_COOKIE;
    return attempt->before.row.id && !is_seeking_variant(attempt) &&
           sighting_same(&attempt->before, &attempt->after) && stored->status == answer->status &&
           (!is_refusal || now == refetch_explain(stored->status, &stored->headers)) &&
           !refetch_reached_origin(&answer->headers, &stored->headers);
}

/* Whether the wanted variant was among the fresh ones, for all that the answer shows. */
static bool was_hit(const struct attempt *attempt)
{
    const struct fetch_answer *answer = &attempt->answer;
    const struct stored *stored = &attempt->before.stored;
    return is_seeking_variant(attempt) &&
           refetch_explain(answer->status, &answer->headers) ==
               refetch_explain(stored->status, &stored->headers) &&
           !refetch_reached_origin(&answer->headers, &stored->headers);
}

static bool await_storing(struct attempt *attempt, const struct fetcher *fetcher,
                          struct larder_error *error)
{
    enum refetch_result reason = refetch_explain(attempt->answer.status, &attempt->answer.headers);
    larder_time start = clock_steady();
    bool is_storable = reason == REFETCH_NO_LIFETIME || reason == REFETCH_DECLINED;
    larder_time longest_wait =
        is_storable && !was_hit(attempt) ? WAIT_IF_STORABLE : WAIT_IF_UNSTORABLE;
    for (larder_time pause = MILLISECOND; !*fetcher->stopping;
         pause = smaller(2 * pause, 20 * MILLISECOND)) {
        locks_wake_indexer(attempt->larder);
        clock_sleep(pause);
        if (!read_index(attempt, &attempt->after, NEVER, error))
            return false;
        if (is_renewed(attempt))
            return true;
        /* nginx gives its files' times in whole seconds. */
        if (clock_steady() > start + (may_have_been_stale(attempt) ? WAIT_IF_STALE : longest_wait))
            return indexing_catch_up(attempt->larder, WAIT_IF_STALE, error) &&
                   read_index(attempt, &attempt->after, attempt->began - SECOND, error);
    }
    return true;
}

static enum refetch_result classify_result(struct attempt *attempt)
{
    const struct fetch_answer *answer = &attempt->answer;
    attempt->is_loop = is_renewed(attempt) && sighting_is_loop(&attempt->after);
    if (attempt->is_loop) {
        log_seldom("%s%.500s redirects to itself when larder asks for it. Check scheme, origin and "
                   "refresh-via in [cache %s]",
                   buffer_text(&attempt->request->origin), buffer_text(&attempt->request->target),
                   attempt->after.row.cache->section.name);
        return REFETCH_STATUS;
    }
    if (is_renewed(attempt)) {
        attempt->is_ours = attempt->after.review_at && sighting_is_from(&attempt->after, answer);
        return REFETCH_STORED;
    }
    enum refetch_result why = refetch_explain(answer->status, &answer->headers);
    if (attempt->uncacheable)
        return REFETCH_UNCACHEABLE;
    if (was_hit(attempt) && attempt->after.fresh)
        return REFETCH_FRESH;
    /* Two attempts distinguish a response removed as a late fill from one that is never stored. */
    bool is_recent = attempt->overtaken || attempt->may_be_swept;
    if (why == REFETCH_DECLINED
            ? attempt->overtaken || (is_recent && !attempt->request->attempts)
            : why == REFETCH_NO_LIFETIME && is_recent && attempt->request->attempts < 2)
        return REFETCH_OVERTAKEN;
    return may_have_been_stale(attempt) ? REFETCH_STILL_STALE : why;
}

static bool fetch(struct attempt *attempt, struct fetcher *fetcher, const struct origin *via,
                  struct larder_error *error)
{
    const struct refresh_request *request = attempt->request;
    /* nginx takes no notice of a request's Cache-Control, and Apache can be told not to. */
    if (attempt->before.fresh && !is_seeking_variant(attempt) &&
        cache_is_foreign(attempt->before.row.cache) &&
        !(access_write(attempt->larder, DB_WRITE, sighting_expire, &attempt->before, error) &&
          indexing_catch_up(attempt->larder, WAIT_IF_STALE, error) &&
          read_index(attempt, &attempt->before, NEVER, error)))
        return false;

    /* After a failure, the gateway would otherwise serve its stale response for failure-recheck. */
    bool revalidate = attempt->before.row.id && !cache_is_foreign(attempt->before.row.cache);
    struct fetch_order order = {via,
                                &attempt->uri.origin,
                                buffer_text(&request->target),
                                request->encoding,
                                &request->fields,
                                .revalidate = revalidate};
    struct larder_error trouble;
    attempt->fetched = true;
    if (!fetcher_get(fetcher, &order, &attempt->answer, &trouble)) {
        attempt->result = REFETCH_NO_ANSWER;
    } else if (status_is_failure(attempt->answer.status) ||
               attempt->answer.status == TOO_MANY_REQUESTS) {
        attempt->result = REFETCH_SERVER_ERROR;
        error_set(&trouble, LARDER_FAILED, "the answer is %d", attempt->answer.status);
    } else {
        if (!await_storing(attempt, fetcher, error))
            return false;
        attempt->result = classify_result(attempt);
        return true;
    }
    if (!*fetcher->stopping)
        log_seldom("cannot fetch %s%.500s: %s", buffer_text(&request->origin),
                   buffer_text(&request->target), trouble.message);
    return true;
}

static larder_time pause_after(int64_t failures)
{
    return smaller(FIRST_PAUSE << smaller(larger(failures - 1, 0), 16), LONGEST_PAUSE);
}

static void postpone(struct db *db, const struct attempt *attempt, larder_time due, bool counts)
{
    bool has_failed = refetch_results[attempt->result].class == CLASS_FAILED;
    db_run(db, SQL_REFRESH_PUT_OFF, .id = INT(attempt->request->id), .due = INT(due),
           .attempts = INT(counts), .failure = INT(has_failed ? attempt->result : 0));
}

/* Only a request's first failure lengthens the pause, so that one broken page holds up no other. */
static void pause_origin(struct db *db, const struct attempt *attempt, larder_time now)
{
    const struct refresh_request *request = attempt->request;
    int64_t failures = db_number(db, SQL_REFRESH_FAILURES, .origin = TEXT_OF(&request->origin),
                                 .since = INT(now - LONGEST_PAUSE));
    failures += !request->attempts || request->is_warm;
    db_run(db, SQL_REFRESH_PAUSE, .origin = TEXT_OF(&request->origin), .failures = INT(failures),
           .until = INT(now + pause_after(failures)));
    /* Stop renewing: each try makes a fresh page stale, and the origin is failing. */
    bool ends_renewals = request->outlast && cache_is_foreign(attempt->cache) &&
                         request->attempts + 1 >= MOST_WARM_ATTEMPTS;
    if (failures >= MOST_WARM_FAILURES || ends_renewals)
        attempt->larder->counters.refreshes[CLASS_FAILED] +=
            db_run(db, SQL_REFRESH_GIVE_UP_WARM, .origin = TEXT_OF(&request->origin),
                   .result = INT(attempt->result), .entirely = INT(failures >= MOST_WARM_FAILURES));
}

/* False if the request is to be made again. */
static bool record_failure(struct db *db, const struct attempt *attempt)
{
    const struct refresh_request *request = attempt->request;
    larder_time now = larder_now();
    bool origin_failed = attempt->result != REFETCH_OVERTAKEN;
    if (origin_failed)
        pause_origin(db, attempt, now);
    if (request->attempts + 1 >=
        (request->is_warm && origin_failed ? MOST_WARM_ATTEMPTS : MOST_ATTEMPTS))
        return true;
    postpone(db, attempt, now + pause_after(request->attempts + 1) / (origin_failed ? 1 : 16),
             true);
    return false;
}

/* The same for a response that was found fresh. */
static bool record_fresh_response(struct db *db, const struct attempt *attempt)
{
    const struct sighting *seen = attempt->fetched ? &attempt->after : &attempt->before;
    if (!sighting_stands(db, seen)) {
        postpone(db, attempt, 0, attempt->fetched);
        return false;
    }
    if (seen->review_at && !(attempt->is_ours && rows_trust_fill(db, &seen->row, &seen->stored,
                                                                 attempt->journal.latest))) {
        postpone(db, attempt, larger(seen->review_at, larder_now()) + 20 * MILLISECOND, false);
        return false;
    }
    /* A warm learns from the first response whether browsers need variants of their own. */
    struct refresh_request variant = *attempt->request;
    if (!seen->varies || !variant.is_warm || variant.outlast || variant.encoding != ENCODING_NONE)
        return true;
    for (; variant.encoding < ENCODING_COUNT; variant.encoding++)
        if (refetch_browser_encodings(attempt->uri.origin.scheme) & 1U << variant.encoding)
            refresh_queue_add(db, &variant);
    return true;
}

static void record(struct db *db, void *context)
{
    struct attempt *attempt = context;
    const struct refresh_request *request = attempt->request;
    enum refetch_result result = attempt->result;
    bool has_failed = refetch_results[result].class == CLASS_FAILED;
    if (attempt->is_loop)
        sighting_remove(db, &attempt->after);
    if (attempt->fetched && (!has_failed || result == REFETCH_OVERTAKEN))
        db_run(db, SQL_REFRESH_RESUME, .origin = TEXT_OF(&request->origin));
    if (has_failed ? !record_failure(db, attempt)
                   : (result == REFETCH_STORED || result == REFETCH_FRESH) &&
                         !record_fresh_response(db, attempt))
        return;
    attempt->ended = db_run(db, SQL_REFRESH_END, .id = INT(request->id), .result = INT(result),
                            .cache = TEXT_OF(&request->cache), .origin = TEXT_OF(&request->origin),
                            .target = TEXT_OF(&request->target), .encoding = INT(request->encoding),
                            .epoch = INT(request->is_warm ? 0 : attempt->journal.latest));
}

static bool carry_out(struct attempt *attempt, struct fetcher *fetcher, struct larder_error *error)
{
    const struct refresh_request *request = attempt->request;
    struct uri *uri = &attempt->uri;
    attempt->result = REFETCH_UNKNOWN_REQUEST;
    if (!buffer_ok(&request->origin, error) || !buffer_ok(&request->target, error) ||
        !origin_parse(slice_of_buffer(&request->origin), &uri->origin, error) ||
        !uri_parse_target(slice_of_buffer(&request->target), &uri->target, error))
        return error->code != LARDER_FAILED;

    const struct origin *via =
        attempt->cache ? refresh_via_find(attempt->cache, &uri->origin) : NULL;
    attempt->result = REFETCH_NO_ROUTE;
    if (!via)
        return true;
    if (!read_index(attempt, &attempt->before, NEVER, error))
        return false;
    if (attempt->uncacheable)
        attempt->result = REFETCH_UNCACHEABLE;
    else if (attempt->before.fresh && attempt->before.expires_at > request->outlast &&
             !is_seeking_variant(attempt))
        attempt->result = request->is_warm && !request->attempts ? REFETCH_FRESH : REFETCH_STORED;
    else
        return fetch(attempt, fetcher, via, error);
    return true;
}

bool attempt_run(struct larder *larder, struct fetcher *fetcher,
                 const struct refresh_request *request, struct larder_error *error)
{
    AUTO(attempt_free)
    struct attempt attempt = {.larder = larder,
                              .config = larder->config,
                              .request = request,
                              .began = larder_now(),
                              .before.file = -1,
                              .after.file = -1};
    attempt.cache = config_cache(attempt.config, buffer_text(&request->cache));
    if (!carry_out(&attempt, fetcher, error))
        return false;
    /* A request that shutdown interrupted stays queued. */
    if (*fetcher->stopping && attempt.result != REFETCH_STORED && !attempt.is_loop)
        return true;
    if (!access_write(larder, DB_WRITE, record, &attempt, error))
        return false;
    larder->counters.refreshes[refetch_results[attempt.result].class] += attempt.ended;
    log_debug("refresh of %s%.500s: %s%s", buffer_text(&request->origin),
              buffer_text(&request->target), refetch_results[attempt.result].text,
              attempt.ended ? "" : ", but it stays queued");
    return true;
}

#include "engine/traffic/why.h"

#include <inttypes.h>

#include "engine/base/clock.h"
#include "engine/base/json_write.h"
#include "engine/index/journal.h"
#include "engine/index/tombstones.h"
#include "engine/services/listing.h"
#include "engine/services/unreached.h"
#include "engine/traffic/hits.h"
#include "engine/traffic/reasons.h"
#include "engine/traffic/tables.h"

/* A soft purge puts the expiry of nginx's files a little in the past. */
#define SOFT_PURGE_LEAD (4 * SECOND)

enum {
    MOST_VARIANTS = 1000,
    /* So many queries for one path, with fewer than half as many hits, are ever-changing. */
    MANY_QUERIES = 5
};

struct evidence {
    struct uri uri;
    /* From the index. */
    int64_t variants[LARDER_STATE_INVALID + 1];
    struct timers timers; /* of the valid variant that expires last */
    struct buffer groups;
    int64_t invalidation; /* the latest that selects it */
    /* From the traffic. */
    int64_t streak; /* the misses since its last hit */
    larder_time missed_at;
    struct observed miss, bypass;
};

static void evidence_free(struct evidence *evidence)
{
    uri_free(&evidence->uri);
    buffer_free(&evidence->groups);
    buffer_free(&evidence->miss.detail);
    buffer_free(&evidence->bypass.detail);
}

void why_free(struct why *why)
{
    buffer_free(&why->answer);
    buffer_free(&why->advice);
}

static void note_variant(void *context, const struct listed *listed)
{
    struct evidence *evidence = context;
    evidence->variants[listed->state]++;
    evidence->invalidation = larger(evidence->invalidation, listed->invalidated_by);
    buffer_add(&evidence->groups, listed->groups.data, listed->groups.length);
    if (listed->state != LARDER_STATE_INVALID &&
        listed->timers.expires_at > evidence->timers.expires_at)
        evidence->timers = listed->timers;
}

static void read_traffic(struct db *db, struct evidence *evidence, struct counts *counts)
{
    BUFFER(target);
    buffer_copy(&target, &evidence->uri.target);
    target_redact(&target);
    QUERY(hour, db, SQL_HITS_PAGE, .host = TEXT(evidence->uri.origin.host),
          .target = TEXT_OF(&target), .since = INT(larder_now() - DAY - HOUR));
    while (query_next(&hour)) {
        if (!counts_answered(counts))
            evidence->streak += hour.streak.number;
        if (hour.misses.number && !counts->requests[SERVED_MISS]) {
            evidence->missed_at = hour.missed_at.number;
            evidence->miss.reason = (enum reason)hour.miss_reason.number;
            query_copy(&hour, miss_detail, &evidence->miss.detail);
        }
        if (hour.bypassed.number && !counts->requests[SERVED_BYPASS]) {
            evidence->bypass.reason = (enum reason)hour.bypass_reason.number;
            query_copy(&hour, bypass_detail, &evidence->bypass.detail);
        }
        counts_add(counts, &COUNTS_OF(hour));
    }
}

/* Returns true, for those below to return. Each of them is false if it has no answer. */
PRINTF(4, 5)
static bool answer(struct why *why, const char *reason, const char *advice, const char *format, ...)
{
    char text[1024];
    FORMAT_ARGUMENTS(text, format);
    why->reason = reason;
    buffer_add_text(&why->answer, text);
    buffer_set(&why->advice, advice);
    return true;
}

static bool say_unreached(struct db *db, const char *uri, struct why *why)
{
    int64_t cause = db_number(db, SQL_HITS_IS_UNREACHED, .uri = TEXT(uri),
                              .since = INT(larder_now() - PROOF_LIFETIME)) -
                    1;
    return cause >= 0 && cause < CAUSE_COUNT &&
           answer(why, "unreached", cause_words[cause].fix,
                  "It is served from the cache, but purges miss it; probably %s.",
                  cause_words[cause].likely);
}

static bool say_uncacheable(struct db *db, const struct evidence *evidence, struct why *why)
{
    int64_t id = tombstones_uncacheable(db, NULL, &evidence->uri, NULL);
    return id &&
           answer(
               why, "uncacheable",
               "`larder uncacheable list` shows the rule, and `larder uncacheable clear` lifts it.",
               "It is never stored, because invalidation %" PRId64 " made it uncacheable.", id);
}

/* A parameter that the second query lacks or has another value for; else the first's last. */
static struct slice changing_parameter(const char *first, const char *second)
{
    struct slice pair = {"", 0};
    bool is_shared = true;
    for (struct slice pairs = slice_of(strchr(first, '?') + 1);
         is_shared && slice_next(&pairs, "&", &pair);) {
        is_shared = false;
        for (struct slice others = slice_of(strchr(second, '?') + 1), other;
             slice_next(&others, "&", &other);)
            is_shared |= slice_equal(pair, other);
    }
    return slice_before(pair, '=');
}

static bool say_changing_query(struct db *db, const struct evidence *evidence, struct why *why)
{
    BUFFER(path);
    buffer_add(&path, evidence->uri.target.data, strcspn(evidence->uri.target.data, "?"));
    QUERY(queries, db, SQL_HITS_QUERIES, .host = TEXT(evidence->uri.origin.host),
          .path = TEXT_OF(&path), .since = INT(larder_now() - DAY - HOUR));
    if (counts_answered(&why->counts) || !query_next(&queries) ||
        queries.count.number < MANY_QUERIES || queries.hits.number * 2 >= queries.count.number)
        return false;
    struct slice name = changing_parameter(queries.first.text, queries.last.text);
    return answer(
        why, "changing-query",
        "Leave that parameter out of the links, or have the web server redirect to the address "
        "without it.",
        "It is asked for with ever-changing queries, so what is stored is not used again: %" PRId64
        " different ones had %" PRId64 " hits. They differ in %.*s.",
        queries.count.number, queries.hits.number, (int)smaller((int64_t)name.length, 100),
        name.data);
}

static bool say_observed(const struct observed *observed, struct why *why)
{
    why->reason = reason_explain(observed, &why->answer, &why->advice);
    return why->reason;
}

/* A server may give a lifetime of its own, so one such miss before a purge does not show that it
 * was refused. */
static bool say_refused(const struct evidence *evidence, const struct entry *entry, struct why *why)
{
    enum reason reason = evidence->miss.reason;
    bool may_have_been_stored = reason == REASON_NO_LIFETIME || reason == REASON_STATUS;
    return evidence->streak && !evidence->timers.expires_at &&
           (evidence->streak > 1 || !may_have_been_stored || entry->at < evidence->missed_at) &&
           say_observed(&evidence->miss, why);
}

static void add_sender(struct why *why, const struct entry *entry)
{
    if (entry->at)
        buffer_format(&why->answer, " by %s at %s (invalidation %" PRId64 ")", entry->actor,
                      clock_text(entry->at).text, entry->outcome.id);
    else
        buffer_add_text(&why->answer,
                        " by an invalidation that is outside your scope, or no longer kept");
}

static bool say_stored(const struct evidence *evidence, const struct entry *entry, struct why *why)
{
    const struct timers *timers = &evidence->timers;
    if (evidence->variants[LARDER_STATE_FRESH])
        return answer(why, "fresh", "", "It is stored, and fresh until %s.",
                      clock_text(timers->expires_at).text);
    if (!evidence->variants[LARDER_STATE_STALE])
        return false;
    if (entry->at < timers->stored_at || entry->at > timers->expires_at + SOFT_PURGE_LEAD)
        return answer(why, "stale",
                      "For more hits, give it a longer lifetime, and purge it when it changes.",
                      "It is stored, but expired at %s, after %" PRId64 " s.",
                      clock_text(timers->expires_at).text,
                      larger(timers->expires_at - timers->stored_at, 0) / SECOND);
    answer(why, "stale", "", "It is stored, but stale, since it was soft-purged");
    add_sender(why, entry);
    buffer_add_byte(&why->answer, '.');
    return true;
}

static bool say_purged(const struct evidence *evidence, const struct entry *entry,
                       larder_time selected_at, struct why *why)
{
    bool was_stored = evidence->variants[LARDER_STATE_INVALID] || !entry->at ||
                      entry->outcome.matched || entry->late;
    if (!evidence->invalidation || !was_stored ||
        (selected_at && selected_at < evidence->missed_at &&
         !evidence->variants[LARDER_STATE_INVALID]))
        return false;
    answer(why, "purged", "The next visitor, or `larder warm`, stores it again.", "It was %s",
           entry->at && !entry->purge ? "invalidated" : "purged");
    add_sender(why, entry);
    buffer_add_text(&why->answer, ", and has not been stored since.");
    return true;
}

static void say_absent(const struct config *config, const struct evidence *evidence,
                       struct why *why)
{
    if (evidence->streak > 1 && evidence->miss.reason == REASON_NONE)
        answer(why, "not-kept",
               "Look at the server's own rules for storing, such as *_no_cache, *_cache_min_uses "
               "or CacheMaxFileSize, and at the cache's size.",
               "It is not stored. Its last %" PRId64
               " responses looked storable, but the cache did not keep them.",
               evidence->streak);
    else if (counts_requests(&why->counts) > why->counts.requests[SERVED_BYPASS])
        answer(why, "gone", "",
               "It is not stored. It may have been evicted, have expired, or have been purged by a "
               "group or with a filter.");
    else if (traffic_is_counted(config))
        answer(why, "unseen", "Request it, and ask again in two seconds.",
               "It is not stored, and larder has seen no request for it in the last day.");
    else
        answer(why, "unseen", "Give the cache a `traffic-log`, as `larder init` does.",
               "It is not stored. larder sees no traffic, so it cannot say why.");
}

static void conclude(struct db *db, const struct config *config, const struct scope *scope,
                     const char *uri, struct evidence *evidence, struct why *why)
{
    struct tombstones latest = tombstones_find(db, NULL, &evidence->uri, NULL, &evidence->groups);
    struct entry entry;
    EVENT(event);
    evidence->invalidation = larger(evidence->invalidation, latest.id);
    if (!journal_get(db, evidence->invalidation, &entry, &event) ||
        !scope_covers_event(scope, &event))
        entry = (struct entry){0};
    read_traffic(db, evidence, &why->counts);
    int64_t bypassed = why->counts.requests[SERVED_BYPASS],
            requests = counts_requests(&why->counts);
    if (say_unreached(db, uri, why) || say_uncacheable(db, evidence, why) ||
        (bypassed * 2 > requests && !evidence->timers.expires_at &&
         say_observed(&evidence->bypass, why)))
        return;
    if (!say_refused(evidence, &entry, why) && !say_changing_query(db, evidence, why) &&
        !say_stored(evidence, &entry, why) && !say_purged(evidence, &entry, latest.at, why))
        say_absent(config, evidence, why);
    if (!bypassed)
        return;
    buffer_format(&why->answer,
                  " %" PRId64 " of its %" PRId64 " requests did not come to the cache. ", bypassed,
                  requests);
    BUFFER(advice);
    reason_explain(&evidence->bypass, &why->answer, why->advice.length ? &advice : &why->advice);
}

bool why_find(struct larder *larder, const struct scope *scope, const struct event *event,
              struct why *why, struct larder_error *error)
{
    AUTO(evidence_free) struct evidence evidence = {0};
    struct listing listing = {note_variant, &evidence, MOST_VARIANTS, .scope = scope};
    if (!uri_parse_stored(slice_of(event->selectors.data), &evidence.uri, error) ||
        !listing_visit(larder, event, NULL, &listing, error) || !buffer_ok(&evidence.groups, error))
        return false;
    struct db *db = handle_read(larder);
    conclude(db, larder->config, scope, event->selectors.data, &evidence, why);
    return handle_read_end(larder, db, error) && buffer_ok(&why->answer, error) &&
           buffer_ok(&why->advice, error);
}

void why_put(struct buffer *out, const struct event *event, const struct why *why)
{
    json_put_text(out, "uri", event->selectors.data);
    json_put_text(out, "reason", why->reason);
    json_put_text(out, "answer", buffer_text(&why->answer));
    json_put_text(out, "advice", why->advice.length ? why->advice.data : NULL);
    counts_put(out, &why->counts);
}

/* Why a page that was fetched is not in the index. The surest reasons are tried first. */
#include "cli/live/absence.h"

#include "engine/policy/storing.h"
#include "engine/services/uncacheable.h"

/* How well a row fits the page, though the URL does not select it. */
enum likeness {
    UNLIKE,
    ONLY_RECENT,
    ALIKE,
    ALIKE_AND_RECENT
};

struct evidence {
    struct trial *trial;
    const struct buffer *headers;
    const char *start; /* of the message */
    bool has_stale_row;
    bool has_rule;
    int64_t unindexed;
    enum likeness likeness;
    struct buffer other; /* the URI of the row that fits best */
    bool other_has_target;
    const struct cache *other_cache;
};

static void evidence_free(struct evidence *evidence)
{
    buffer_free(&evidence->other);
}

static void note_own_row(void *context, const struct listed *listed)
{
    struct evidence *evidence = context;
    evidence->has_stale_row |= stored_since(listed, evidence->trial->began_at);
}

static void note_rule(void *context, const struct rule *rule)
{
    (void)rule;
    ((struct evidence *)context)->has_rule = true;
}

static bool has_target(const struct listed *listed, const struct buffer *target)
{
    const char *own = uri_raw_target(slice_of_buffer(&listed->uri)).data;
    return text_starts(own, target->data) &&
           (!own[target->length] || text_equal(own + target->length, "?"));
}

static void compare_row(void *context, const struct listed *listed)
{
    struct evidence *evidence = context;
    const struct trial *trial = evidence->trial;
    const char *etag = headers_get(evidence->headers, "ETag");
    bool same_target = has_target(listed, &trial->uri.target);
    bool same_body = listed->size == trial->client.size &&
                     (!etag || !listed->etag || text_equal(etag, listed->etag));
    bool recent = stored_since(listed, trial->began_at);
    enum likeness likeness = recent ? (same_target || same_body ? ALIKE_AND_RECENT : ONLY_RECENT)
                             : same_body ? ALIKE
                                         : UNLIKE;
    if (listed->status != 200 || likeness == UNLIKE || likeness < evidence->likeness ||
        (likeness == evidence->likeness && !same_target))
        return;
    evidence->likeness = likeness;
    evidence->other_has_target = same_target;
    evidence->other_cache = listed->cache;
    buffer_copy(&evidence->other, &listed->uri);
}

static bool gather(struct evidence *evidence)
{
    struct trial *trial = evidence->trial;
    int64_t count;
    EVENT(everything);
    event_select_everything(&everything);
    return trial_list(trial, &trial->purge, note_own_row, evidence) &&
           trial_list(trial, &everything, compare_row, evidence) &&
           listing_count(trial->larder, &trial->purge, &count, &evidence->unindexed,
                         trial->error) &&
           uncacheable_visit(trial->larder, &scope_everything, &trial->purge, note_rule, evidence,
                             trial->error) &&
           buffer_ok(&everything.selectors, trial->error) &&
           buffer_ok(&evidence->other, trial->error);
}

static bool report_cause(const struct evidence *evidence, const char *reason, const char *fix)
{
    return trial_fail(evidence->trial, fix, "%s: %s", evidence->start, reason);
}

static bool report_other_uri(const struct evidence *evidence)
{
    const struct cache *cache = evidence->other_cache;
    const char *fix = evidence->other_has_target
                          ? "Set `scheme` or `origin` in that [cache] to what "
                            "visitors use, or check the URL that they use."
                      : cache->kind->key_advice ? cache->kind->key_advice
                                                : "See `larder ls`.";
    return trial_fail(evidence->trial, fix,
                      "%s: cache %s %s it as %.600s, which a purge of this URL misses",
                      evidence->start, cache->section.name,
                      evidence->likeness == ALIKE_AND_RECENT ? "has stored" : "may have stored",
                      buffer_text(&evidence->other));
}

static bool report_unindexed(const struct evidence *evidence)
{
    return report_cause(evidence,
                        evidence->unindexed > evidence->trial->unindexed
                            ? "the server wrote a file that larder could not index"
                            : "it may be in one of the cache's files that larder could not index",
                        "The findings below say what is wrong with the files.");
}

/* Why the answer's own fields prevent storing it, or NULL. */
static const char *reason_not_to_store(const struct buffer *headers, const char **fix)
{
    struct directives directives = directives_of_response(headers);
    const char *report = headers_get(headers, "Cache-Status");
    *fix = "Check a page that is cached, or change that setting in its [site].";
    if (report && strstr(report, "detail=bypass-path"))
        return "bypass-path lists it";
    *fix = "Have the application let anonymous pages be cached, or check another page.";
    if (directives.is_private)
        return "the response is marked private";
    if (directives.no_store)
        return "the response is marked no-store";
    if (directives.no_cache)
        return "the response is marked no-cache";
    if (headers_list_has(headers, "Vary", "*"))
        return "the response has Vary: *";
    if (storing_states_lifetime(headers)) {
        larder_time now = larder_now();
        struct stale_rules unlimited = {.max_ttl = NEVER};
        if (timers_of_response(200, headers, now, now, &unlimited).expires_at <= now)
            return "its Cache-Control or Expires says that it has expired already";
    }
    *fix =
        "Have the application set no cookie on anonymous pages. In the gateway, set-cookie = strip "
        "stores a page without its cookie; under default-ttl, ignore-cookie must list it too.";
    return headers_get(headers, "Set-Cookie") ? "the response has Set-Cookie" : NULL;
}

static bool report_lifetime(const struct evidence *evidence)
{
    return report_cause(
        evidence, "the response states no lifetime",
        "Have the application send Cache-Control: max-age, or give the cache a default: "
        "proxy_cache_valid or fastcgi_cache_valid in nginx, CacheDefaultExpire with "
        "CacheIgnoreNoLastMod in Apache, default-ttl in the gateway's [site].");
}

static bool report_other_cache(const struct evidence *evidence)
{
    return report_cause(
        evidence, "a cache that larder does not purge seems to answer first",
        "Have that cache purged too, or add it to larder.conf if it is on this machine. "
        "--via ADDRESS[:PORT] goes past a CDN or proxy, to check this server alone.");
}

bool explain_absence(struct trial *trial)
{
    AUTO(evidence_free)
    struct evidence evidence = {.trial = trial,
                                .headers = &trial->client.headers,
                                .start = trial->purged_at ? "it was not stored anew after the purge"
                                                          : "it is not in the index"};
    if (!gather(&evidence))
        return trial_abort(trial);
    const char *fix, *reason = reason_not_to_store(evidence.headers, &fix);
    if (evidence.has_rule)
        return report_cause(&evidence, "it is marked uncacheable",
                            "Check another page, or see `larder uncacheable list`.");
    if (evidence.has_stale_row) {
        evidence.start = "it is stored, but is not fresh";
        if (!reason && storing_states_lifetime(evidence.headers))
            return report_cause(&evidence, "the cache gives it no time",
                                "Give it a lifetime of a few seconds at least.");
        return reason ? report_cause(&evidence, reason, fix) : report_lifetime(&evidence);
    }
    /* A server may be set to ignore the response's fields, so its files are the better evidence. */
    if (evidence.likeness == ALIKE_AND_RECENT && !trial->purged_at)
        return report_other_uri(&evidence);
    if (evidence.unindexed > trial->unindexed)
        return report_unindexed(&evidence);
    if (reason)
        return report_cause(&evidence, reason, fix);
    if (trial->purged_at)
        return report_other_cache(&evidence);
    if (evidence.likeness == ALIKE)
        return report_other_uri(&evidence);
    if (evidence.unindexed)
        return report_unindexed(&evidence);
    if (headers_get(evidence.headers, "Age"))
        return report_other_cache(&evidence);
    if (!storing_states_lifetime(evidence.headers))
        return report_lifetime(&evidence);
    if (evidence.likeness == ONLY_RECENT)
        return report_other_uri(&evidence);
    return report_cause(
        &evidence, "the response may be cached, but no cache in larder.conf has stored it",
        "See that the server caches this location, in the `path` that larder.conf names. If "
        "the host's name leads to a CDN or another machine, add --via ADDRESS[:PORT].");
}

/*
 * The check uses the index, not the server's cache status header. A server writes a cache file only
 * for a response that it has just fetched, so a new file after the purge shows that the request
 * went to the origin.
 */
#include "cli/live/live.h"

#include <inttypes.h>

#include "cli/live/absence.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/base/json_read.h"
#include "engine/base/thread.h"
#include "engine/caches/fence.h"
#include "engine/services/indexing.h"
#include "engine/services/invalidation.h"

#define FETCH_TIMEOUT (30 * SECOND)

enum {
    MOST_VALUES = 100000,
    /* nginx may be set to store a page only once it has been asked for a few times. */
    MOST_FETCHES = 4,
    MOST_FENCE_TRIES = 12
};

static bool fail_to_connect(struct trial *trial, const struct larder_error *trouble)
{
    const struct http_client *client = &trial->client;
    bool distrusted = client->result == CURLE_PEER_FAILED_VERIFICATION ||
                      client->result == CURLE_SSL_CACERT_BADFILE;
    return trial_fail(trial,
                      distrusted
                          ? "Mend the certificate, or set SSL_CERT_FILE to its authority, in "
                            "a file that larder's user may read."
                          : "Start the web server. If the host's name does not lead to it "
                            "from here, add --via ADDRESS[:PORT].",
                      "cannot fetch %.600s: %s", trial->url,
                      *client->trouble ? client->trouble : trouble->message);
}

static const char *fix_for_status(long status)
{
    if (status == 421)
        return "If this server uses larder's gateway, add a [site] with this origin, and reload "
               "larder.";
    return status >= 500 ? "See the web server's error log. The backend may be down, or larder "
                           "itself if the server uses its gateway."
                         : "Give the URL of a page that anyone may see.";
}

/* How many of the caches take the origin, over http, for its https twin. */
static size_t count_behind_terminator(const struct config *config, const struct origin *origin)
{
    struct origin plain = origin_with_scheme(*origin, SCHEME_HTTP);
    struct origin secure = origin_with_scheme(*origin, SCHEME_HTTPS);
    const struct site *site = sites_find(&config->sites, origin);
    size_t count = site && origin_equal(&site->origin, &secure);
    EACH_FOREIGN_CACHE (cache, config)
        count += cache_publishes_as(cache, plain, &secure);
    return count;
}

/* Whether the server behind a TLS terminator may have been reached, and speaks only http. */
static bool may_lack_tls(const struct trial *trial)
{
    const struct http_client *client = &trial->client;
    return !trial->reached && !client->is_terminator && trial->uri.origin.scheme == SCHEME_HTTPS &&
           (client->result == CURLE_COULDNT_CONNECT || client->result == CURLE_SSL_CONNECT_ERROR) &&
           count_behind_terminator(trial->larder->config, &trial->uri.origin);
}

/* Fails the step unless the answer is a page. */
static bool fetch(struct trial *trial)
{
    struct http_client *client = &trial->client;
    struct larder_error trouble;
    if (!http_client_call(client, &trial->uri, NULL, FETCH_TIMEOUT, &trouble)) {
        if (!may_lack_tls(trial))
            return fail_to_connect(trial, &trouble);
        return http_client_act_as_terminator(client, trial->error) ? fetch(trial)
                                                                   : trial_abort(trial);
    }
    trial->reached = true;
    const char *location = headers_get(&client->headers, "Location");
    if (client->status / 100 == 3 && location)
        return trial_fail(trial, "Check the URL at which visitors end up.",
                          "%.600s redirects (%ld) to %.600s", trial->url, client->status, location);
    return client->status == 200 || trial_fail(trial, fix_for_status(client->status),
                                               "%.600s answered %ld", trial->url, client->status);
}

static bool step_fetch(struct trial *trial)
{
    struct larder_error ignored;
    int64_t count;
    /* A later step reports it if the index cannot keep up. */
    indexing_catch_up(trial->larder, MINUTE, &ignored);
    if (!listing_count(trial->larder, &trial->purge, &count, &trial->unindexed, trial->error))
        return trial_abort(trial);
    trial->began_at = larder_now();
    return fetch(trial) &&
           trial_pass(trial, "fetched %.600s (%s)%s", trial->url,
                      size_text(trial->client.size).text,
                      trial->client.is_terminator ? " over http, as a TLS terminator does" : "");
}

static void note_fresh_row(void *context, const struct listed *listed)
{
    struct trial *trial = context;
    if (listed->state == LARDER_STATE_FRESH && stored_since(listed, trial->purged_at))
        trial->cache = listed->cache;
}

/* Sets `cache` to one that has stored the page since any purge, or to NULL. */
static bool find_cache(struct trial *trial)
{
    trial->cache = NULL;
    return trial_list(trial, &trial->purge, note_fresh_row, trial);
}

/* A server may store a response just after sending it. False if the step has failed. */
static bool await_row(struct trial *trial)
{
    struct larder_error trouble;
    for (int fetches = 1; fetches <= MOST_FETCHES; fetches++) {
        if (fetches > 1 && !fetch(trial))
            return false;
        clock_sleep(fetches * 40 * MILLISECOND);
        if (!indexing_catch_up(trial->larder, MINUTE, &trouble))
            return trial_fail(trial, "Mend that, or wait for the first scan to end, and try again.",
                              "the index is behind the caches' files: %s", trouble.message);
        if (!find_cache(trial))
            return false;
        if (trial->cache)
            return true;
    }
    return explain_absence(trial);
}

static bool step_stored(struct trial *trial)
{
    return await_row(trial) &&
           trial_pass(trial, "it is stored in cache %s, and indexed", trial->cache->section.name);
}

static bool step_purge(struct trial *trial)
{
    struct larder_error trouble;
    RECEIPT(receipt);
    trial->purged_at = larder_now();
    if (!invalidation_run(trial->larder, &trial->purge, "cli:check", LARDER_DONE, MINUTE, &receipt,
                          &trouble))
        return trial_fail(trial,
                          "Mend that cause. larder must run as the user that owns the cache's "
                          "files, and under the same configuration as this command.",
                          "the purge failed: %s", trouble.message);
    const struct larder_outcome *outcome = &receipt.outcome;
    if (outcome->progress != LARDER_DONE)
        return trial_fail(trial,
                          receipt.awaits_fleet ? "See `larder fleet status`."
                                               : "See `larder log`, and the daemon's own log.",
                          "the purge (invalidation %" PRId64 ") did not finish in time%s",
                          outcome->id, receipt.awaits_fleet ? " on every node" : "");
    return trial_pass(trial, "purged %" PRId64 " response%s (invalidation %" PRId64 ")",
                      outcome->matched, plural(outcome->matched), outcome->id);
}

static bool step_renewed(struct trial *trial)
{
    int64_t age;
    if (!fetch(trial))
        return false;
    /* Another visitor, or a second cache behind this one, could make a new file of an old page. */
    const char *field = headers_get(&trial->client.headers, "Age");
    if (field && slice_number(slice_of(field), &age) &&
        age > (larder_now() - trial->purged_at) / SECOND + 2)
        return trial_fail(trial,
                          "Have that cache purged too, or turn it off. If it is in front of this "
                          "server, --via ADDRESS[:PORT] checks the server alone.",
                          "after the purge, the page is still %" PRId64 " seconds old (Age), so "
                          "another cache has it",
                          age);
    return await_row(trial) &&
           trial_pass(trial, "it was fetched anew, and stored again in cache %s",
                      trial->cache->section.name);
}

struct fence_mover {
    const struct cache *cache;
    fence_links links;
    _Atomic bool stopping;
};

static void keep_moving(void *context)
{
    struct fence_mover *mover = context;
    struct larder_error ignored;
    for (larder_time began = clock_steady();
         !mover->stopping && fence_move(mover->cache, mover->links, &ignored);)
        clock_sleep(smaller((clock_steady() - began) / 100, SECOND / 10));
}

static bool note_late_fills(void *was_swept, const struct entry *entry, const struct event *event)
{
    (void)event;
    *(bool *)was_swept = entry->late > 0;
    return false;
}

/* Only the fence moves, with no invalidation, so it is the server that must drop the response. */
static bool fetch_across_fence(struct trial *trial, const struct cache *cache, bool *was_swept)
{
    struct larder_error trouble;
    struct fence_mover mover = {cache, fence_links_of(cache, &trial->purge), false};
    struct thread thread;
    RECEIPT(receipt);
    if (!invalidation_run(trial->larder, &trial->purge, "cli:check", LARDER_DONE, MINUTE, &receipt,
                          trial->error) ||
        !thread_start(&thread, keep_moving, &mover, trial->error))
        return trial_abort(trial);
    bool fetched = fetch(trial);
    mover.stopping = true;
    thread_join(&thread);
    clock_sleep(40 * MILLISECOND);
    indexing_catch_up(trial->larder, MINUTE, &trouble);
    int64_t id = receipt.outcome.id;
    return fetched && find_cache(trial) &&
           (invalidation_history(trial->larder, &scope_everything, id, id, note_late_fills,
                                 was_swept, trial->error) ||
            trial_abort(trial));
}

static bool step_fence(struct trial *trial)
{
    const struct cache *fenced = trial->cache;
    if (!fenced->fence)
        return true;
    const struct fence_kind *kind = fenced->kind->fence;
    /* An origin may answer between two moves, or another visitor fetch the page after them. */
    for (int i = 0; i < MOST_FENCE_TRIES; i++) {
        bool was_swept = false;
        if (!fetch_across_fence(trial, fenced, &was_swept))
            return false;
        if (!trial->cache && !was_swept)
            return fetch(trial) &&
                   trial_pass(trial, "the fence holds: %s dropped a fill during which it moved",
                              kind->server);
    }
    BUFFER(fix);
    buffer_format(&fix, "%s See that its workers can reach %s.", kind->advice, fenced->fence);
    return trial_fail(trial, buffer_text(&fix),
                      "the fence does not hold: %s stored %.600s though it moved during the fetch",
                      kind->server, trial->url);
}

static bool judge_health(struct trial *trial)
{
    const char *url = trial->client.url.data;
    struct larder_error ignored;
    long status = trial->client.status;
    JSON(answer) = json_read(&trial->client.body, MOST_VALUES, &ignored);
    const char *detail = json_text(json_member(answer, "detail"));
    bool is_health = json_member(answer, "caches") && json_member(answer, "status");
    if (is_health && status == 200)
        return trial_pass(trial, "the API answers at %.600s", url);
    if (is_health)
        return trial_fail(trial, "That answer says which cache, or the fleet, is not ready.",
                          "the API is mounted, but %.600s says that larder is unavailable", url);
    if (detail && strstr(detail, "larder is mounted at"))
        return trial_fail(trial,
                          "Give larder.conf's mount the path that the server passes on unchanged, "
                          "and reload larder.",
                          "%.600s reaches larder, which answers: %.300s", url, detail);
    if (status >= 500)
        return trial_fail(trial,
                          "Start larder, and see that the server may open the socket that `listen` "
                          "names. The server's error log has the cause.",
                          "the API is broken: %.600s answered %ld", url, status);
    if (status == 401 || status == 403)
        return trial_note(trial, "If plugins are to use the API here, let them through.",
                          "the server keeps this machine from the API: %.600s answered %ld", url,
                          status);
    return trial_note(
        trial,
        "If plugins are to use it here, include larder's file for this server, and "
        "keep the site's rewrite rules away from that path.",
        "the API is not mounted at this origin: %.600s answered %ld, but not as larder does", url,
        status);
}

/* Whether the server passes the API's requests to larder. */
static bool step_api(struct trial *trial)
{
    struct larder_error trouble;
    URI(health);
    health.origin = trial->uri.origin;
    buffer_format(&health.target, "%s/health", trial->larder->config->mount);
    if (!buffer_ok(&health.target, trial->error))
        return trial_abort(trial);
    if (!http_client_call(&trial->client, &health, NULL, FETCH_TIMEOUT, &trouble))
        return trial_fail(trial, "See the web server's error log.", "the API does not answer: %s",
                          trouble.message);
    return judge_health(trial);
}

static const struct {
    const char *topic;
    bool (*run)(struct trial *trial);
    bool stands_alone; /* it needs only a server that answers, not the steps before it */
} steps[] = {
    {"live-fetch", step_fetch, false}, {"live-stored", step_stored, false},
    {"live-purge", step_purge, false}, {"live-renewed", step_renewed, false},
    {"live-fence", step_fence, false}, {"live-api", step_api, true},
};

static void trial_free(struct trial *trial)
{
    uri_free(&trial->uri);
    event_free(&trial->purge);
    http_client_free(&trial->client);
}

bool live_check(const struct checker *checker, const char *url, const char *via,
                struct larder_error *error)
{
    AUTO(trial_free)
    struct trial trial = {.larder = checker->larder,
                          .purge = {.type = SELECT_URI, .purge = true},
                          .checker = checker,
                          .error = error};
    if (!uri_parse(slice_of(url), &trial.uri, error))
        return fail_within(error, "--live");
    if (!http_client_open(&trial.client, error))
        return false;
    /* What the server is asked for over http is then the page of the https address. */
    size_t behind = count_behind_terminator(checker->config, &trial.uri.origin);
    if (trial.uri.origin.scheme == SCHEME_HTTP && behind &&
        behind == checker->config->cache_count) {
        trial.uri.origin = origin_with_scheme(trial.uri.origin, SCHEME_HTTPS);
        if (!http_client_act_as_terminator(&trial.client, error))
            return false;
    }
    BUFFER(public);
    uri_add(&public, &trial.uri);
    if (!buffer_ok(&public, error) ||
        !event_add_selector(&trial.purge, slice_of_buffer(&public), error))
        return false;
    if (!http_client_go_direct(&trial.client, via, error))
        return fail_within(error, "--via");
    trial.url = buffer_text(&trial.purge.selectors);

    bool sound = true;
    for (size_t i = 0; i < COUNT(steps) && !trial.aborted; i++) {
        trial.topic = steps[i].topic;
        if (steps[i].stands_alone ? trial.reached : sound)
            sound &= steps[i].run(&trial);
    }
    return !trial.aborted;
}

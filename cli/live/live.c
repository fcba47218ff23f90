/*
 * The proof rests on the index, not on what the server says of itself. A server writes a cache file
 * only for a response that it has just fetched, so a new file after the purge shows that the
 * request went to the origin.
 */
#include "cli/live/live.h"

#include <inttypes.h>

#include "cli/live/trial.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/caches/fence.h"
#include "engine/services/indexing.h"
#include "engine/services/invalidation.h"

enum {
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

/* Fails the step unless the answer is a page. */
static bool fetch(struct trial *trial)
{
    struct http_client *client = &trial->client;
    struct larder_error trouble;
    if (!http_client_call(client, &trial->uri, NULL, FETCH_TIMEOUT, &trouble))
        return fail_to_connect(trial, &trouble);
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
           trial_pass(trial, "fetched %.600s (%s)", trial->url, size_text(trial->client.size).text);
}

struct sighting {
    larder_time since;
    const struct cache *cache;
};

static void sight(void *context, const struct listed *listed)
{
    struct sighting *sighting = context;
    if (listed->state == LARDER_STATE_FRESH && stored_since(listed, sighting->since))
        sighting->cache = listed->cache;
}

/* A server may store a response just after sending it. False if the step has failed. */
static bool await_row(struct trial *trial, struct sighting *sighting)
{
    struct larder_error trouble;
    for (int fetches = 1; fetches <= MOST_FETCHES && !sighting->cache; fetches++) {
        if (fetches > 1 && !fetch(trial))
            return false;
        clock_sleep(fetches * 40 * MILLISECOND);
        if (!indexing_catch_up(trial->larder, MINUTE, &trouble))
            return trial_fail(trial, "Mend that, or wait for the first scan to end, and try again.",
                              "the index is behind the caches' files: %s", trouble.message);
        if (!trial_list(trial, &trial->purge, sight, sighting))
            return false;
    }
    return true;
}

static bool step_stored(struct trial *trial)
{
    struct sighting sighting = {0};
    if (!await_row(trial, &sighting))
        return false;
    return sighting.cache ? trial_pass(trial, "it is stored in cache %s, and indexed",
                                       sighting.cache->section.name)
                          : explain_absence(trial);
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
    struct sighting sighting = {.since = trial->purged_at};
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
    if (!await_row(trial, &sighting))
        return false;
    trial->cache = sighting.cache;
    return sighting.cache ? trial_pass(trial, "it was fetched anew, and stored again in cache %s",
                                       sighting.cache->section.name)
                          : explain_absence(trial);
}

struct mover {
    const struct cache *cache;
    fence_links links;
    _Atomic bool stopping;
};

static void *keep_moving(void *context)
{
    struct mover *mover = context;
    struct larder_error ignored;
    for (larder_time began = clock_steady();
         !mover->stopping && fence_move(mover->cache, mover->links, &ignored);)
        clock_sleep(smaller((clock_steady() - began) / 100, SECOND / 10));
    return NULL;
}

/* Only the fence moves, with no invalidation, so it is nginx that must drop the response. */
static bool fetch_across_fence(struct trial *trial, struct sighting *sighting)
{
    struct larder_error trouble;
    struct mover mover = {trial->cache, fence_links_of(trial->cache, &trial->purge), false};
    pthread_t thread;
    RECEIPT(receipt);
    if (!invalidation_run(trial->larder, &trial->purge, "cli:check", LARDER_DONE, MINUTE, &receipt,
                          trial->error) ||
        (pthread_create(&thread, NULL, keep_moving, &mover) != 0 &&
         !fail(trial->error, LARDER_FAILED, "cannot start a thread")))
        return trial_abort(trial);
    bool fetched = fetch(trial);
    mover.stopping = true;
    pthread_join(thread, NULL);
    clock_sleep(40 * MILLISECOND);
    indexing_catch_up(trial->larder, MINUTE, &trouble);
    return fetched && trial_list(trial, &trial->purge, sight, sighting);
}

static bool step_fence(struct trial *trial)
{
    if (!trial->cache->fence)
        return true;
    /* An origin may answer between two moves, or another visitor fetch the page after them. */
    for (int i = 0; i < MOST_FENCE_TRIES; i++) {
        struct sighting sighting = {0};
        if (!fetch_across_fence(trial, &sighting))
            return false;
        if (!sighting.cache)
            return fetch(trial) &&
                   trial_pass(trial, "the fence holds: nginx dropped a fill during which it moved");
    }
    return trial_fail(
        trial,
        "Include the output of `larder fence http` and `larder fence location`, and "
        "reload nginx. If its log has \"realpath() failed\", let it reach that path.",
        "the fence does not hold: nginx stored %.600s though it moved during the fetch",
        trial->url);
}

static const struct {
    const char *topic;
    trial_step *run;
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

bool live_check(struct larder *larder, const char *url, const char *via, finding_visitor *visit,
                void *context, struct larder_error *error)
{
    AUTO(trial_free)
    struct trial trial = {.larder = larder,
                          .purge = {.type = SELECT_URI, .purge = true},
                          .visit = visit,
                          .context = context,
                          .error = error};
    if (!uri_parse(slice_of(url), &trial.uri, error))
        return fail_within(error, "--live");
    if (!event_add_selector(&trial.purge, slice_of(url), error) ||
        !http_client_open(&trial.client, error))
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

/* The path of one request: look up, decide, fetch if need be, deliver. */
#include "engine/gateway/gateway.h"

#include <curl/curl.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/gateway/deliver.h"
#include "engine/gateway/evict.h"
#include "engine/gateway/fetch.h"
#include "engine/policy/conditions.h"
#include "engine/policy/storing.h"

enum {
    /* After this many turns of waiting for others in vain, a request fetches for itself. */
    MOST_TURNS = 4,
    /* How much of a body a client may wait for that it has not asked for. */
    MOST_UNWANTED = 1 << 20
};

struct visit {
    struct gateway *gateway;
    struct request request;
    struct delivery delivery;
    struct lookup lookup;
    struct larder_advice advice;
    larder_time now;
    uint64_t ended_count;
    larder_time stale_at; /* on the steady clock, when the client response timer runs out */
    bool alone;
    struct buffer vary; /* learnt from a fetch that turned out to be of another variant */
};

struct gateway *gateway_open(struct larder *larder, struct larder_error *error)
{
    struct gateway *gateway = calloc(1, sizeof *gateway);
    if (!gateway || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(gateway);
        error_set(error, LARDER_FAILED, "cannot start libcurl");
        return NULL;
    }
    gateway->larder = larder;
    /* The comment tells this gateway from others, so that a loop is noticed and a chain is not. */
    snprintf(gateway->via, sizeof gateway->via, "larder (%08x)", randombytes_random());
    pthread_mutex_init(&gateway->admission.mutex, NULL);
    pthread_cond_init(&gateway->admission.freed, NULL);
    pthread_mutex_init(&gateway->backends.mutex, NULL);
    pthread_mutex_init(&gateway->mutex, NULL);
    pthread_cond_init(&gateway->fetch_ended, NULL);
    store_clear_spool(larder);
    return gateway;
}

void gateway_wind_down(struct gateway *gateway, larder_time grace)
{
    /* The last third is for answering the clients of the fetches that were given up. */
    if (gateway)
        gateway->backends.give_up_at = clock_steady() + grace * 2 / 3;
}

void gateway_close(struct gateway *gateway)
{
    if (!gateway)
        return;
    gateway_wind_down(gateway, 0);
    pthread_mutex_lock(&gateway->mutex);
    while (gateway->thread_count)
        pthread_cond_wait(&gateway->fetch_ended, &gateway->mutex);
    pthread_mutex_unlock(&gateway->mutex);
    backends_free(&gateway->backends);
    free(gateway);
}

static void look_up(struct visit *visit)
{
    const struct request *request = &visit->request;
    struct lookup *lookup = &visit->lookup;
    visit->ended_count = shared_fetch_ended_count(visit->gateway, request);
    lookup_find(visit->gateway->larder, request, lookup);
    if (visit->vary.length && !lookup->has_rows)
        buffer_copy(&lookup->vary, &visit->vary);
    visit->now = larder_now();
    visit->advice = (struct larder_advice){.verdict = LARDER_MISS};
    if (lookup->present)
        visit->advice = timers_advise(&lookup->found.timers, lookup->found.invalid,
                                      &request->directives, &request->site->stale, visit->now);
}

static bool is_usable(const struct larder_advice *advice)
{
    return advice->verdict == LARDER_FRESH || advice->verdict == LARDER_STALE;
}

static void serve_stored(struct visit *visit)
{
    *visit->delivery.client->uses_backend = false;
    uses_add(visit->gateway->larder->uses, visit->lookup.found.id, 1);
    deliver_stored(&visit->delivery, &visit->lookup, &visit->advice, visit->now);
}

/* Starts a fetch that nobody waits for, unless one is on its way. */
static void refresh(struct visit *visit)
{
    const struct request *request = &visit->request;
    LOOKUP(lookup);
    TICKET(ticket);
    if (request->directives.no_store || request->directives.only_if_cached ||
        (request->authorized && shared_fetch_exists(visit->gateway, request)))
        return;
    lookup_find(visit->gateway->larder, request, &lookup);
    if (lookup.present &&
        slot_take(&visit->gateway->admission, request, visit->delivery.client, 0, &ticket.slot))
        fetch_join(visit->gateway, request->authorized ? FETCH_ALONE : FETCH_SHARED, request,
                   &lookup, visit->ended_count, &ticket);
}

/* RFC 9211 2.2 */
static const char *reason_to_forward(const struct visit *visit)
{
    const struct lookup *lookup = &visit->lookup;
    if (lookup->uncacheable || lookup->withheld || !lookup->ok)
        return "bypass";
    if (!lookup->present)
        return lookup->has_rows ? "vary-miss" : "uri-miss";
    bool fresh = !lookup->found.invalid && timers_left(&lookup->found.timers, visit->now) > 0;
    return fresh ? "request" : "stale";
}

static enum fetch_kind choose_kind(const struct visit *visit)
{
    const struct request *request = &visit->request;
    const struct lookup *lookup = &visit->lookup;
    if (lookup->uncacheable || lookup->withheld || !lookup->ok)
        return FETCH_PASS;
    bool alone = visit->alone || request->authorized || request->directives.no_store ||
                 (request->personal && !lookup->present) ||
                 shared_fetch_known_unshareable(visit->gateway, request);
    if (!lookup->present && (alone || !text_equal(request->method, "GET")))
        return FETCH_VERBATIM;
    return alone || request->directives.no_cache || request->directives.max_age == 0 ? FETCH_ALONE
                                                                                     : FETCH_SHARED;
}

enum outcome {
    ANSWERED,
    FAILED,
    TOO_SLOW
};

/*
 * With a stale response in hand, a new one that can be stored must also arrive whole, and in time.
 */
static enum outcome await(struct ticket *ticket, bool has_fallback, larder_time deadline)
{
    struct fetch *fetch = ticket->fetch;
    enum outcome outcome = TOO_SLOW;
    pthread_mutex_lock(&fetch->mutex);
    do {
        if (fetch->spool.state == SPOOL_BROKEN ||
            (has_fallback && fetch->answered && status_is_failure(fetch->origin_status)))
            outcome = FAILED;
        else if (fetch->answered &&
                 (!has_fallback || !fetch->spool.keeping || fetch->spool.state == SPOOL_COMPLETE))
            outcome = ANSWERED;
    } while (outcome == TOO_SLOW && ticket_wait(ticket, has_fallback ? deadline : NEVER));
    pthread_mutex_unlock(&fetch->mutex);
    return outcome;
}

/*
 * Whether the client should get its range from a fetch of the whole response. A small one is
 * awaited whole, so that its length is known, and the client's next request finds it stored.
 */
static bool await_range(struct ticket *ticket, const struct request *request)
{
    struct fetch *fetch = ticket->fetch;
    const char *field = headers_get(&request->headers, "Range");
    const struct response *response = &fetch->response;
    const struct spool *spool = &fetch->spool;
    if (!field || text_equal(field, "bytes=0-") || fetch->kind >= FETCH_VERBATIM)
        return true;
    pthread_mutex_lock(&fetch->mutex);
    while (spool->keeping && spool->state == SPOOL_OPEN &&
           larger(response->size, spool_length(spool)) <= MOST_UNWANTED &&
           ticket_wait(ticket, NEVER))
        ;
    int64_t size = fetch_size(fetch), received = spool_length(spool);
    pthread_mutex_unlock(&fetch->mutex);
    struct range range = conditions_range(&request->headers, response->status, &response->headers,
                                          size, larder_now());
    return response->status != 200 || (size >= 0 && range.first <= received + MOST_UNWANTED);
}

/* Looks again, since the response may have been invalidated or grown too old meanwhile. */
static bool fall_back(struct visit *visit, struct ticket *ticket, enum outcome outcome)
{
    look_up(visit);
    if (!is_usable(&visit->advice) && !visit->advice.fallback)
        return false;
    if (outcome == FAILED && ticket->fetch->answered)
        visit->delivery.origin_status = ticket->fetch->origin_status;
    visit->delivery.detail = outcome == FAILED ? "stale-origin-failed" : "stale-origin-slow";
    ticket_free(ticket);
    serve_stored(visit);
    return true;
}

/* Whether another client's fetch is an answer to this request too. */
static bool may_share(struct visit *visit, const struct fetch *fetch)
{
    const struct request *request = &visit->request;
    struct digest variant;
    buffer_cut(&visit->vary, 0);
    vary_names(&fetch->response.headers, &visit->vary);
    visit->alone = !fetch->storable || !request_trusts_lifetime(request, &fetch->response) ||
                   timers_advise(&fetch->timers, false, &request->directives, &request->site->stale,
                                 larder_now())
                           .verdict != LARDER_FRESH;
    return !visit->alone && !visit->vary.failed &&
           vary_digest(buffer_text(&visit->vary), &request->headers, &variant) &&
           digest_equal(variant, fetch->response.variant);
}

/* False if the client has had its answer instead. */
static bool admit(struct visit *visit, struct ticket *ticket)
{
    const struct request *request = &visit->request;
    struct admission *admission = &visit->gateway->admission;
    if (visit->advice.fallback) {
        if (slot_take(admission, request, ticket->client, visit->stale_at, &ticket->slot))
            return true;
        if (fall_back(visit, ticket, TOO_SLOW))
            return false;
    }
    if (slot_take(admission, request, ticket->client,
                  clock_steady() + request->site->stale.resolution, &ticket->slot))
        return true;
    log_seldom("site %s: a request was refused, since max-requests are waiting for backends",
               request->site->section.name);
    visit->delivery.detail = "overloaded";
    deliver_error(&visit->delivery, 503, "too many requests are waiting for the origin server");
    return false;
}

/* False if the request should start over. */
static bool forward(struct visit *visit, enum fetch_kind kind)
{
    TICKET(ticket);
    ticket.client = visit->delivery.client;
    if (!admit(visit, &ticket))
        return true;
    *ticket.client->uses_backend = true;
    bool has_fallback = visit->advice.fallback;
    enum join_result joined = fetch_join(visit->gateway, kind, &visit->request, &visit->lookup,
                                         visit->ended_count, &ticket);
    if (joined == JOIN_FAILED)
        deliver_error(&visit->delivery, 503, "the gateway is overloaded");
    if (joined != JOIN_DONE)
        return joined == JOIN_FAILED;

    enum outcome outcome = await(&ticket, has_fallback, visit->stale_at);
    if (has_fallback && outcome != ANSWERED && !ticket.abandoned) {
        if (fall_back(visit, &ticket, outcome))
            return true;
        outcome = await(&ticket, false, NEVER);
    }
    if (outcome != ANSWERED) {
        deliver_failure(&visit->delivery, &ticket);
        return true;
    }
    if (!ticket.leads && !may_share(visit, ticket.fetch))
        return false;
    if (!await_range(&ticket, &visit->request) && !ticket.abandoned) {
        /* The fetch goes on if its response can be stored. */
        ticket_free(&ticket);
        return forward(visit, FETCH_PASS);
    }
    visit->delivery.origin_status = ticket.fetch->origin_status;
    deliver_fetched(&visit->delivery, &ticket);
    return true;
}

static bool serve_by_shortcut(struct visit *visit)
{
    const struct request *request = &visit->request;
    visit->now = larder_now();
    if (!shortcut_take(&visit->gateway->shortcuts, visit->gateway->larder, request, visit->now,
                       &visit->lookup))
        return false;
    visit->advice = timers_advise(&visit->lookup.found.timers, false, &request->directives,
                                  &request->site->stale, visit->now);
    if (visit->advice.verdict == LARDER_FRESH)
        serve_stored(visit);
    return visit->advice.verdict == LARDER_FRESH;
}

static void serve_cacheable(struct visit *visit)
{
    struct delivery *delivery = &visit->delivery;
    if (serve_by_shortcut(visit))
        return;
    visit->stale_at = clock_steady() + visit->request.site->stale.client_response;
    for (int turn = 1;; turn++) {
        look_up(visit);
        delivery->forwarded = NULL;
        if (visit->advice.verdict == LARDER_FRESH && !visit->lookup.found.expired_at)
            shortcut_remember(&visit->gateway->shortcuts, &visit->request, &visit->lookup);
        if (is_usable(&visit->advice)) {
            if (visit->advice.refresh) {
                delivery->detail = "stale-while-revalidate";
                refresh(visit);
            }
            serve_stored(visit);
            return;
        }
        if (visit->request.directives.only_if_cached) {
            delivery->detail = "only-if-cached";
            deliver_error(delivery, 504, "the response is not in the cache");
            return;
        }
        delivery->forwarded = reason_to_forward(visit);
        delivery->detail = visit->lookup.uncacheable ? "uncacheable"
                           : visit->lookup.withheld  ? "personal"
                                                     : NULL;
        visit->alone |= turn >= MOST_TURNS || visit->gateway->larder->postponed.count;
        if (forward(visit, choose_kind(visit)))
            return;
    }
}

static void visit_free(struct visit *visit)
{
    request_free(&visit->request);
    lookup_free(&visit->lookup);
    buffer_free(&visit->vary);
}

void gateway_serve(struct gateway *gateway, struct client *client)
{
    AUTO(visit_free) struct visit visit = {.gateway = gateway, .lookup.response.body_file = -1};
    visit.delivery = (struct delivery){.request = &visit.request,
                                       .client = client,
                                       .via = gateway->via,
                                       .larder = gateway->larder,
                                       .started_at = larder_now()};
    struct larder_error error;
    int refusal =
        request_prepare(&visit.request, gateway->larder->config, client, gateway->via, &error);
    if (refusal) {
        deliver_error(&visit.delivery, refusal, error.message);
        return;
    }
    visit.delivery.detail = request_bypass(&visit.request);
    if (!visit.delivery.detail && request_is_cacheable(&visit.request, client)) {
        serve_cacheable(&visit);
    } else {
        bool readable = text_equal(client->method, "GET") || text_equal(client->method, "HEAD");
        visit.delivery.forwarded = readable ? "bypass" : "method";
        forward(&visit, FETCH_PASS);
    }
}

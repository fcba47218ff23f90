#include "engine/gateway/fetch.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/base/thread.h"
#include "engine/gateway/unsafe.h"
#include "engine/http/date.h"
#include "engine/policy/conditions.h"
#include "engine/policy/fields.h"
#include "engine/policy/patterns.h"
#include "engine/policy/storing.h"

/* What only the fetch's own thread needs. */
struct fetch_thread {
    struct fetch *fetch;
    struct larder *larder;
    bool conditional;
    bool ask_again; /* the 304 was about some other response */
    bool supersedes;
    bool settled;          /* the store has had its update */
    larder_time wanted_at; /* on the steady clock, when it was last seen to have a client */
};

/* A cookie that is being set may be the start of a session, and the page may be made for it. */
static bool earns_default(const struct request *request, const struct response *response)
{
    return request->site->default_ttl && !request->personal &&
           storing_allowed_by_default(&request->headers, response->status, &response->headers) &&
           set_cookies_all_listed(&response->headers, &request->site->ignored_cookies);
}

static int64_t largest_kept(const struct request *request)
{
    int64_t most = request->config->gateway.max_object_size;
    return request->site->max_size ? smaller(most, request->site->max_size / 2) : most;
}

static bool may_store(const struct fetch *fetch)
{
    const struct request *request = &fetch->request;
    const struct response *response = &fetch->response;
    const struct lookup *before = &fetch->before;
    if (fetch->kind == FETCH_PASS || fields_announce_stream(&response->headers) ||
        (fetch->kind == FETCH_VERBATIM && !text_equal(request->method, "GET")))
        return false;
    if (status_is_failure(response->status) && before->present &&
        !status_is_failure(before->response.status))
        return false;
    bool fresh = fetch->timers.expires_at > response->received_at;
    /* Only the origin's own word lets it take the place of the anonymous page. */
    if (request->personal && !(fresh && storing_states_lifetime(&response->headers)))
        return false;
    /* With no lifetime and no validator, it could never be used. */
    bool useful = fresh || fetch->timers.stale_for || fetch->timers.refresh_for ||
                  headers_get(&response->headers, "ETag") ||
                  headers_get(&response->headers, "Last-Modified");
    return useful &&
           (response->by_default ||
            storing_allowed(&request->headers, response->status, &response->headers)) &&
           (request->site->cookies != COOKIES_PASS ||
            !headers_get(&response->headers, "Set-Cookie")) &&
           !set_cookies_any_bypassed(&response->headers, request->site) &&
           response->size <= largest_kept(request);
}

static void update_store(struct fetch_thread *thread, bool storable)
{
    struct fetch *fetch = thread->fetch;
    struct spool *spool = &fetch->spool;
    /* A view of the fetch's own parts, which it goes on owning. */
    struct response stored = fetch->response;
    stored.headers = storable ? fetch->shared_headers : fetch->response.headers;
    stored.size = storable ? spool_length(spool) : 0;
    stored.body = storable ? spool->window : (struct buffer){0};
    struct spooled body = spool->file;
    store_update(thread->larder, &(struct update){.request = &fetch->request,
                                                  .before = &fetch->before,
                                                  .response = &stored,
                                                  .storable = storable,
                                                  .validated = fetch->validated,
                                                  .body = storable && body.path[0] ? &body : NULL,
                                                  .outdated = &fetch->outdated});
    memcpy(spool->file.path, body.path, sizeof body.path);
    thread->settled = true;
}

/* For a response that will not be stored: the old one goes, or is left alone for a while. */
static void settle_without_storing(struct fetch_thread *thread, bool failed)
{
    struct fetch *fetch = thread->fetch;
    if (thread->settled || fetch->kind == FETCH_PASS)
        return;
    thread->settled = true;
    if (failed && fetch->before.present)
        store_note_failure(thread->larder, &fetch->request, &fetch->before);
    if (failed || !thread->supersedes)
        return;
    LOOKUP(now);
    lookup_find(thread->larder, &fetch->request, &now);
    if (now.has_rows && !now.withheld)
        update_store(thread, false);
}

/* Whether an anonymous page has been stored since a personal request was looked up. */
static bool would_displace(const struct fetch_thread *thread)
{
    LOOKUP(now);
    if (thread->fetch->request.personal)
        lookup_find(thread->larder, &thread->fetch->request, &now);
    return now.withheld;
}

static bool has_no_body(const struct fetch *fetch, int status)
{
    return status == 204 || status == 304 ||
           (fetch->kind >= FETCH_VERBATIM && text_equal(fetch->request.method, "HEAD"));
}

/* Fills in the response, and what follows from it. False without memory. */
static bool take_head(struct fetch_thread *thread, int status, struct buffer *headers)
{
    struct fetch *fetch = thread->fetch;
    const struct request *request = &fetch->request;
    const struct response *old = &fetch->before.response;
    struct response *response = &fetch->response;
    larder_time now = response->received_at = larder_now(), date;
    if (!date_parse(headers_get(headers, "Date"), now, &date))
        headers_set(headers, "Date", date_text(now).text);
    fetch->origin_status = status;
    fetch->validated = status == 304 && thread->conditional;
    response->status = fetch->validated ? old->status : status;
    response->size = fetch->validated             ? old->size
                     : has_no_body(fetch, status) ? 0
                                                  : fields_content_length(headers);
    buffer_copy(&response->headers, fetch->validated ? &old->headers : headers);
    if (fetch->validated)
        validation_update(&response->headers, headers);
    if (fetch->kind == FETCH_PASS)
        return !response->headers.failed;

    BUFFER(vary);
    vary_names(&response->headers, &vary);
    bool known =
        vary_digest(buffer_text(&vary), &request->headers, &response->variant) && !vary.failed;
    buffer_copy(&fetch->shared_headers, &response->headers);
    fields_remove_private(&fetch->shared_headers, request->site->cookies == COOKIES_STORE);
    response->by_default = earns_default(request, response);
    fetch->timers = response_timers(response, &fetch->shared_headers, request->site->default_ttl,
                                    &request->site->stale);
    fetch->storable =
        known && !fetch->shared_headers.failed && may_store(fetch) && !would_displace(thread);
    /* What one user is told says nothing of the response that others share. */
    bool for_all = !request->authorized && !request->personal;
    thread->supersedes = fetch->storable || (status_supersedes(response->status) &&
                                             (for_all || fetch->before.present));
    return !response->headers.failed;
}

static bool on_head(void *context, int status, struct buffer *headers)
{
    struct fetch_thread *thread = context;
    struct fetch *fetch = thread->fetch;
    fields_clean_response(headers);
    thread->ask_again = status == 304 && thread->conditional &&
                        !validation_matches(&fetch->before.response.headers, headers);
    if (thread->ask_again || !take_head(thread, status, headers))
        return false;
    if (!method_is_safe(fetch->request.method))
        unsafe_invalidate(fetch->gateway->larder,
                          &(struct fetches_in_progress){fetch->gateway, shared_fetch_selected},
                          &fetch->request, status, &fetch->response.headers);
    shared_fetch_answered(fetch, thread->supersedes,
                          fetch->storable &&
                              fetch->timers.expires_at > fetch->response.received_at);
    if (!fetch->storable) {
        settle_without_storing(thread, status_is_failure(status));
        shared_fetch_end(fetch);
    }

    pthread_mutex_lock(&fetch->mutex);
    fetch->spool.keeping = fetch->storable;
    bool ok = fetch->answered =
        !fetch->validated || spool_adopt(&fetch->spool, &fetch->before.response);
    ok &= fetch->storable || fetch->spool.readers;
    pthread_cond_broadcast(&fetch->changed);
    pthread_mutex_unlock(&fetch->mutex);
    return ok;
}

static bool on_body(void *context, const char *bytes, size_t length)
{
    struct fetch_thread *thread = context;
    struct fetch *fetch = thread->fetch;
    struct spool *spool = &fetch->spool;
    pthread_mutex_lock(&fetch->mutex);
    bool ok = spool_write(spool, thread->larder, bytes, length), keeping = spool->keeping;
    /* The last piece waits for the store, so that the client's next request finds it there. */
    if (!keeping || spool_length(spool) != fetch->response.size) {
        spool->published = spool_length(spool);
        pthread_cond_broadcast(&fetch->changed);
    }
    pthread_mutex_unlock(&fetch->mutex);
    if (!keeping)
        settle_without_storing(thread, status_is_failure(fetch->origin_status));
    return ok;
}

/* How long the backend may be silent, as things stand. 0 if the fetch is of no more use. */
static larder_time patience(void *context)
{
    struct fetch_thread *thread = context;
    struct fetch *fetch = thread->fetch;
    const struct site *site = fetch->request.site;
    pthread_mutex_lock(&fetch->mutex);
    bool wanted = spool_is_wanted(&fetch->spool), answered = fetch->answered;
    bool may_keep = answered ? fetch->spool.keeping : fetch->kind != FETCH_PASS;
    pthread_mutex_unlock(&fetch->mutex);
    if (wanted || !thread->wanted_at)
        thread->wanted_at = clock_steady();
    /* The answer to a POST invalidates, whether or not anyone waits for it. */
    if (!answered && !method_is_safe(fetch->request.method))
        return site->backend_timeout;
    /* Not every web server says when a client has left, so a slot is not held long against others.
     */
    bool in_the_way = !answered && slot_is_in_the_way(&fetch->slot, fetch->request.config);
    if (wanted)
        return (fetch->has_fallback && may_keep) || in_the_way ? site->stale.resolution
                                                               : site->backend_timeout;
    bool may_be_endless = answered && fetch->response.size < 0 &&
                          clock_steady() - thread->wanted_at > site->stale.resolution;
    return may_keep && !may_be_endless ? site->stale.resolution : 0;
}

static bool transfer(struct fetch_thread *thread, bool may_validate, struct larder_error *error)
{
    struct fetch *fetch = thread->fetch;
    const struct request *request = &fetch->request;
    bool whole = fetch->kind < FETCH_VERBATIM;
    BUFFER(headers);
    buffer_copy(&headers, &request->headers);
    if (whole)
        headers_remove_all(&headers, CONDITION_FIELDS, false);
    /* A body from before default-ttl was set may be one user's. A 304 must not give it to all. */
    const struct response *old = &fetch->before.response;
    thread->conditional = whole && may_validate && fetch->before.present &&
                          (old->by_default || !earns_default(request, old)) &&
                          validation_ask(&headers, &old->headers);
    fetch->response.requested_at = larder_now();
    return backend_transfer(&fetch->gateway->backends,
                            &(struct transfer){request, whole ? "GET" : request->method, &headers,
                                               fetch->uploader, on_head, on_body, patience, thread},
                            error);
}

static void *run_fetch(void *context)
{
    struct fetch *fetch = context;
    struct gateway *gateway = fetch->gateway;
    struct spool *spool = &fetch->spool;
    struct fetch_thread thread = {.fetch = fetch, .larder = gateway->larder};
    struct larder_error error;
    bool complete = transfer(&thread, true, &error);
    if (thread.ask_again)
        complete = transfer(&thread, false, &error);
    if (!complete && error.code && error.code != LARDER_INVALID)
        log_seldom("site %s: the backend failed: %s", fetch->request.site->section.name,
                   error.message);

    pthread_mutex_lock(&fetch->mutex);
    if (complete && spool->keeping && spool->window.length && spool_length(spool) > INLINE_BODY)
        spool_flush(spool, thread.larder);
    bool keeping = complete && spool->keeping;
    pthread_mutex_unlock(&fetch->mutex);
    if (keeping)
        update_store(&thread, true);
    else
        settle_without_storing(&thread, !complete);
    shared_fetch_end(fetch);

    pthread_mutex_lock(&fetch->mutex);
    spool->state = complete ? SPOOL_COMPLETE : SPOOL_BROKEN;
    if (complete)
        spool->published = spool_length(spool);
    else
        fetch->trouble = error;
    fetch->transferring = false;
    pthread_cond_broadcast(&fetch->changed);
    pthread_mutex_unlock(&fetch->mutex);
    fetch_release(fetch);
    pthread_mutex_lock(&gateway->mutex);
    if (--gateway->thread_count == 0)
        pthread_cond_signal(&gateway->fetch_ended);
    pthread_mutex_unlock(&gateway->mutex);
    return NULL;
}

static struct digest normalized_target(const struct request *request)
{
    struct larder_error ignored;
    URI(uri);
    return request_uri(request, &uri, &ignored) ? digest_of(slice_of_buffer(&uri.target))
                                                : (struct digest){0};
}

/* With the gateway's mutex held. */
static bool launch(struct gateway *gateway, enum fetch_kind kind, const struct request *request,
                   struct lookup *lookup, struct digest variant, struct ticket *ticket)
{
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return false;
    *fetch = (struct fetch){
        .gateway = gateway,
        .kind = kind,
        .before = *lookup,
        .uploader = ticket->client && ticket->client->body_length ? ticket->client : NULL,
        .slot = ticket->slot,
        .has_fallback = lookup->present &&
                        timers_advise(&lookup->found.timers, lookup->found.invalid,
                                      &request->directives, &request->site->stale, larder_now())
                            .fallback,
        .variant = variant,
        .target = normalized_target(request),
        .joinable = kind == FETCH_SHARED,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
        .references = 1,
        .spool = {.mutex = &fetch->mutex,
                  .changed = &fetch->changed,
                  .most_kept = largest_kept(request),
                  .file.file = -1},
        .transferring = true,
        .response.body_file = -1,
    };
    *lookup = (struct lookup){.response.body_file = -1};
    ticket->slot = (struct slot){0};
    ticket_take(fetch, ticket, true);

    if (!request_copy(&fetch->request, request) || !thread_detach(run_fetch, fetch)) {
        fetch->transferring = false;
        fetch->references--;
        ticket_release(ticket);
        return false;
    }
    gateway->thread_count++;
    if (kind != FETCH_PASS)
        shared_fetch_add(fetch);
    return true;
}

enum join_result fetch_join(struct gateway *gateway, enum fetch_kind kind,
                            const struct request *request, struct lookup *lookup,
                            uint64_t ended_count, struct ticket *ticket)
{
    struct digest variant;
    if (!vary_digest(buffer_text(&lookup->vary), &request->headers, &variant))
        return JOIN_FAILED;
    enum join_result joined = JOIN_DONE;
    pthread_mutex_lock(&gateway->mutex);
    while (kind == FETCH_SHARED && shared_fetch_find(gateway, request, variant, ticket)) {
        pthread_mutex_unlock(&gateway->mutex);
        int64_t epoch = ticket->fetch->before.epoch;
        if (epoch >= lookup->epoch || !lookup_overtaken(gateway->larder, request, epoch))
            return JOIN_DONE;
        pthread_mutex_lock(&gateway->mutex);
        ticket->fetch->joinable = false;
        ticket_release(ticket);
    }
    if (kind == FETCH_SHARED && ended_count != shared_fetch_ended_count(gateway, request))
        joined = JOIN_LOOK_AGAIN;
    else if (!launch(gateway, kind, request, lookup, variant, ticket))
        joined = JOIN_FAILED;
    pthread_mutex_unlock(&gateway->mutex);
    return joined;
}

/* The table of fetches in progress, by key. */
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/gateway/fetch.h"
#include "engine/gateway/gateway.h"
#include "engine/policy/storing.h"

enum {
    STACK_SIZE = 1 << 20,
    TIME_BITS = 24
};
#define UNSHAREABLE_FOR MINUTE

static size_t bucket_of(const struct request *request)
{
    return request->name.key_number % FETCH_BUCKETS;
}

uint64_t shared_fetch_ended_count(struct gateway *gateway, const struct request *request)
{
    return gateway->ended_count[bucket_of(request)];
}

static _Atomic uint64_t *unshareable_slot(struct gateway *gateway, const struct request *request)
{
    return &gateway->unshareable[request->name.key_number % COUNT(gateway->unshareable)];
}

/* The key's top bits and the present minute: it lapses by no longer being equal. */
static uint64_t unshareable_note(const struct request *request)
{
    uint64_t period = (uint64_t)(clock_steady() / UNSHAREABLE_FOR);
    return (request->name.key_number >> TIME_BITS << TIME_BITS) |
           (period & ((1U << TIME_BITS) - 1));
}

bool shared_fetch_known_unshareable(struct gateway *gateway, const struct request *request)
{
    return *unshareable_slot(gateway, request) == unshareable_note(request);
}

bool shared_fetch_exists(struct gateway *gateway, const struct request *request)
{
    pthread_mutex_lock(&gateway->mutex);
    const struct fetch *fetch = gateway->fetches[bucket_of(request)];
    while (fetch && !buffer_equal(&fetch->request.key, &request->key))
        fetch = fetch->next;
    pthread_mutex_unlock(&gateway->mutex);
    return fetch;
}

bool shared_fetch_selected(struct gateway *gateway, const struct uri *uri)
{
    struct digest target = digest_of(slice_of_buffer(&uri->target));
    bool found = false;
    pthread_mutex_lock(&gateway->mutex);
    for (size_t i = 0; i < FETCH_BUCKETS; i++)
        for (const struct fetch *fetch = gateway->fetches[i]; fetch; fetch = fetch->next)
            found |= origin_equal(&fetch->request.site->origin, &uri->origin) &&
                     (digest_is_zero(fetch->target) || digest_equal(fetch->target, target));
    pthread_mutex_unlock(&gateway->mutex);
    return found;
}

static struct digest normalized_target(const struct request *request)
{
    struct larder_error ignored;
    URI(uri);
    return request_uri(request, &uri, &ignored) ? digest_of(slice_of_buffer(&uri.target))
                                                : (struct digest){0};
}

static bool take_ticket(struct fetch *fetch, struct ticket *ticket, bool leads)
{
    pthread_mutex_lock(&fetch->mutex);
    /* A body that is not being kept may have lost its start. */
    bool whole = !fetch->answered || fetch->spool.keeping;
    if (whole) {
        fetch->references++;
        ticket->fetch = fetch;
        ticket->leads = leads;
        spool_attach(&fetch->spool, &ticket->reader);
    }
    pthread_mutex_unlock(&fetch->mutex);
    return whole;
}

void ticket_release(struct ticket *ticket)
{
    struct fetch *fetch = ticket->fetch;
    if (!fetch)
        return;
    pthread_mutex_lock(&fetch->mutex);
    spool_detach(&fetch->spool, &ticket->reader);
    /* The fetch's thread may still be reading this client's body. */
    while (fetch->uploader && fetch->transferring)
        pthread_cond_wait(&fetch->changed, &fetch->mutex);
    pthread_mutex_unlock(&fetch->mutex);
    fetch_release(fetch);
    ticket->fetch = NULL;
}

/* With the gateway's mutex held. */
static bool launch(struct gateway *gateway, enum fetch_kind kind, const struct request *request,
                   struct lookup *lookup, struct digest variant, struct client *uploader,
                   struct ticket *ticket)
{
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return false;
    *fetch = (struct fetch){
        .gateway = gateway,
        .kind = kind,
        .before = *lookup,
        .uploader = uploader,
        .variant = variant,
        .target = normalized_target(request),
        .joinable = kind == FETCH_SHARED,
        .mutex = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
        .references = 1,
        .spool = {.mutex = &fetch->mutex, .changed = &fetch->changed, .file.file = -1},
        .transferring = true,
        .response.body_file = -1,
    };
    *lookup = (struct lookup){.response.body_file = -1};
    take_ticket(fetch, ticket, true);

    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    bool started = request_copy(&fetch->request, request) &&
                   pthread_create(&thread, &attributes, fetch_run, fetch) == 0;
    pthread_attr_destroy(&attributes);
    if (!started) {
        fetch->transferring = false;
        fetch->references--;
        ticket_release(ticket);
        return false;
    }
    gateway->thread_count++;
    if (kind != FETCH_PASS) {
        fetch->next = gateway->fetches[bucket_of(request)];
        gateway->fetches[bucket_of(request)] = fetch;
    }
    return true;
}

/* With the gateway's mutex held. */
static bool join(struct gateway *gateway, const struct request *request, struct digest variant,
                 struct ticket *ticket)
{
    for (struct fetch *fetch = gateway->fetches[bucket_of(request)]; fetch; fetch = fetch->next)
        if (fetch->joinable && !fetch->outdated && digest_equal(fetch->variant, variant) &&
            buffer_equal(&fetch->request.key, &request->key) && take_ticket(fetch, ticket, false))
            return true;
    return false;
}

enum join_result shared_fetch_join(struct gateway *gateway, enum fetch_kind kind,
                                   const struct request *request, struct lookup *lookup,
                                   uint64_t ended_count, struct client *uploader,
                                   struct ticket *ticket)
{
    struct digest variant;
    if (!vary_digest(buffer_text(&lookup->vary), &request->headers, &variant))
        return JOIN_FAILED;
    enum join_result joined = JOIN_DONE;
    pthread_mutex_lock(&gateway->mutex);
    while (kind == FETCH_SHARED && join(gateway, request, variant, ticket)) {
        pthread_mutex_unlock(&gateway->mutex);
        int64_t epoch = ticket->fetch->before.epoch;
        if (epoch >= lookup->epoch || !store_overtaken(gateway->larder, request, epoch))
            return JOIN_DONE;
        pthread_mutex_lock(&gateway->mutex);
        ticket->fetch->joinable = false;
        ticket_release(ticket);
    }
    if (kind == FETCH_SHARED && ended_count != shared_fetch_ended_count(gateway, request))
        joined = JOIN_LOOK_AGAIN;
    /* Fetches that have lost their clients are bounded too. */
    else if (gateway->thread_count >= 2 * (size_t)request->config->gateway.max_requests ||
             !launch(gateway, kind, request, lookup, variant, uploader, ticket))
        joined = JOIN_FAILED;
    pthread_mutex_unlock(&gateway->mutex);
    return joined;
}

void shared_fetch_answered(struct fetch *fetch, bool supersedes, bool shareable)
{
    struct gateway *gateway = fetch->gateway;
    if (!supersedes)
        return;
    if (shareable || fetch->kind == FETCH_SHARED ||
        shared_fetch_known_unshareable(gateway, &fetch->request))
        *unshareable_slot(gateway, &fetch->request) =
            shareable ? 0 : unshareable_note(&fetch->request);

    BUFFER(vary);
    vary_names(&fetch->response.headers, &vary);
    pthread_mutex_lock(&gateway->mutex);
    for (struct fetch *earlier = fetch->next; earlier; earlier = earlier->next) {
        struct digest variant;
        if (buffer_equal(&earlier->request.key, &fetch->request.key) &&
            (!vary_digest(buffer_text(&vary), &earlier->request.headers, &variant) ||
             digest_equal(variant, fetch->response.variant)))
            earlier->outdated = true;
    }
    pthread_mutex_unlock(&gateway->mutex);
}

void shared_fetch_end(struct fetch *fetch)
{
    struct gateway *gateway = fetch->gateway;
    size_t bucket = bucket_of(&fetch->request);
    pthread_mutex_lock(&gateway->mutex);
    for (struct fetch **link = &gateway->fetches[bucket]; *link; link = &(*link)->next) {
        if (*link == fetch) {
            *link = fetch->next;
            fetch->next = NULL;
            gateway->ended_count[bucket]++;
            break;
        }
    }
    pthread_mutex_unlock(&gateway->mutex);
}

void shared_fetch_thread_ended(struct gateway *gateway)
{
    pthread_mutex_lock(&gateway->mutex);
    if (--gateway->thread_count == 0)
        pthread_cond_signal(&gateway->fetch_ended);
    pthread_mutex_unlock(&gateway->mutex);
}

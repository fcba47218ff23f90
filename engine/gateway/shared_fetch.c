#include "engine/gateway/shared_fetch.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/policy/storing.h"

enum {
    TIME_BITS = 24
};
#define UNSHAREABLE_FOR MINUTE
#define CHECK_INTERVAL (500 * MILLISECOND)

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

/* The key's top bits and the present minute, so a note from an earlier minute does not match. */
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

void fetch_release(struct fetch *fetch)
{
    pthread_mutex_lock(&fetch->mutex);
    bool last = --fetch->references == 0;
    pthread_mutex_unlock(&fetch->mutex);
    if (!last)
        return;
    slot_release(&fetch->slot);
    request_free(&fetch->request);
    lookup_free(&fetch->before);
    spool_free(&fetch->spool);
    response_free(&fetch->response);
    buffer_free(&fetch->shared_headers);
    free(fetch);
}

int64_t fetch_size(const struct fetch *fetch)
{
    bool as_stated = fetch->response.size >= 0 || fetch->spool.state != SPOOL_COMPLETE;
    return as_stated ? fetch->response.size : spool_length(&fetch->spool);
}

bool ticket_take(struct fetch *fetch, struct ticket *ticket, bool leads)
{
    pthread_mutex_lock(&fetch->mutex);
    /* A body that is not being kept may have lost its start. */
    bool whole = !fetch->answered || fetch->spool.keeping;
    if (whole) {
        fetch->references++;
        ticket->fetch = fetch;
        ticket->leads = leads;
        ticket->check_at = clock_steady() + CHECK_INTERVAL;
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

void ticket_free(struct ticket *ticket)
{
    ticket_release(ticket);
    slot_release(&ticket->slot);
}

bool ticket_wait(struct ticket *ticket, larder_time deadline)
{
    struct fetch *fetch = ticket->fetch;
    clock_wait(&fetch->changed, &fetch->mutex, smaller(deadline, ticket->check_at));
    larder_time now = clock_steady();
    if (now >= ticket->check_at) {
        ticket->check_at = now + CHECK_INTERVAL;
        ticket->abandoned = ticket->client->has_left(ticket->client);
    }
    return now < deadline && !ticket->abandoned;
}

void shared_fetch_add(struct fetch *fetch)
{
    struct fetch **bucket = &fetch->gateway->fetches[bucket_of(&fetch->request)];
    fetch->next = *bucket;
    *bucket = fetch;
}

bool shared_fetch_find(struct gateway *gateway, const struct request *request,
                       struct digest variant, struct ticket *ticket)
{
    for (struct fetch *fetch = gateway->fetches[bucket_of(request)]; fetch; fetch = fetch->next)
        if (fetch->joinable && !fetch->outdated && digest_equal(fetch->variant, variant) &&
            buffer_equal(&fetch->request.key, &request->key) && ticket_take(fetch, ticket, false))
            return true;
    return false;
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

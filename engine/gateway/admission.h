/*
 * Which requests may go to a backend now. Each takes a slot, and a fetch keeps that of the request
 * that began it. Hits need none, and the gateway has threads beyond the slots and their queue.
 */
#pragma once

#include <pthread.h>

#include "engine/gateway/request.h"

struct admission {
    pthread_mutex_t mutex;
    pthread_cond_t freed;
    int64_t taken;
    _Atomic int64_t queued;
    _Atomic int64_t taken_by_site[1024]; /* by the site's place in the configuration */
};

struct slot {
    struct admission *admission; /* NULL unless it is held */
    size_t site;
};

#define SLOT(name) AUTO(slot_release) struct slot name = {0}
void slot_release(struct slot *slot);

/* False if the queue is full, the steady clock reaches the deadline, or the client leaves. */
bool slot_take(struct admission *admission, const struct request *request, struct client *client,
               larder_time deadline, struct slot *slot);

/* Whether requests are queued while the slot's site has its whole share. */
bool slot_is_in_the_way(const struct slot *slot, const struct config *config);

/* How many requests the gateway must be able to serve at once, so that hits never wait. */
int admission_threads(const struct gateway_settings *settings);

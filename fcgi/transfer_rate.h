/*
 * How far the other end of a connection has fallen behind a modest rate. Only time that is spent
 * waiting for it counts, so a slow origin or a long invalidation does not count.
 */
#pragma once

#include <fcgiapp.h>
#include <pthread.h>

#include "engine/base/base.h"

struct flow {
    larder_time waiting_since; /* 0 unless a read or write is under way */
    larder_time lag;           /* before this wait; negative if it is ahead */
};

/* Only the mutex needs a value to start with. */
struct transfer_rate {
    pthread_mutex_t mutex;
    int socket;
    struct flow in, out; /* apart, since one thread may read an upload while another answers */
};

/* FCGX_Accept_r(), after which any use of the request's streams is timed too. */
bool transfer_rate_accept(struct transfer_rate *rate, FCGX_Request *request);

/* These two are for any thread. They give 0, and do nothing, unless it is being waited for. */
larder_time transfer_rate_lag(struct transfer_rate *rate);
void transfer_rate_cut_off(struct transfer_rate *rate);

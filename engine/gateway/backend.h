/* One exchange with a site's backend, through libcurl. Connections are kept for the next. */
#pragma once

#include "engine/gateway/request.h"

struct backends {
    pthread_mutex_t mutex;
    struct connector *idle;
    size_t idle_count;
    _Atomic larder_time give_up_at; /* on the steady clock; 0 until shutdown */
};

void backends_free(struct backends *backends);

struct transfer {
    const struct request *request;
    const char *method;
    const struct buffer *headers;
    struct client *uploader; /* NULL if the request has no body */

    /* Either may return false to end the transfer. on_head() may take the headers over. */
    bool (*on_head)(void *context, int status, struct buffer *headers);
    bool (*on_body)(void *context, const char *bytes, size_t length);
    /* How long the backend may be silent. Asked a few times a second; 0 ends the transfer. */
    larder_time (*patience)(void *context);
    void *context;
};

/*
 * True if the whole response arrived. Connecting may take the site's resolution timer. A timeout is
 * LARDER_BUSY. If a callback ended it, the code is LARDER_OK.
 */
bool backend_transfer(struct backends *backends, const struct transfer *transfer,
                      struct larder_error *error);

/*
 * What one update stream carries (RFC 8895): its substreams, what each was last sent, and the
 * server-sent events that bring them up to date. Thread-safe, apart from freeing.
 */
#pragma once

#include "engine/alto/resources.h"

enum {
    MOST_SUBSTREAMS = 16
};

/* Only the mutex needs a value to start with. */
struct subscription {
    pthread_mutex_t mutex;
    struct substream {
        char id[65];
        const struct alto_resource *resource;
        struct buffer input;
        struct digest_text tag; /* of the version that the client says it has */
        bool incremental;
        bool announced, stopping;
        struct buffer sent; /* empty at first */
    } substreams[MOST_SUBSTREAMS];
    size_t count;
    struct buffer used_ids; /* a list of strings; empty until it is opened */
    int64_t revision;       /* that every substream has been sent, or 0 */
};

void subscription_free(struct subscription *subscription);

/*
 * Carries out the request that opens the stream, or a later one that adds and removes substreams
 * (RFC 8895 6.5, 6.6 and 7); or changes nothing.
 */
bool subscription_request(struct larder *larder, struct subscription *subscription,
                          const struct cursor *request);
/* Appends the first event. */
void subscription_begin(struct subscription *subscription, const char *control_uri,
                        struct buffer *events);
/* Appends whatever events are due. Sets `over` once the last substream has stopped. */
bool subscription_advance(struct larder *larder, struct subscription *subscription,
                          struct buffer *events, bool *over, struct larder_error *error);
/* Stops every substream, and appends the event that says why. */
void subscription_end(struct subscription *subscription, const char *reason, struct buffer *events);

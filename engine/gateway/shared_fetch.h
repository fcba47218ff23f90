/* The fetches in progress, by key, and the hold that requests have on them. */
#pragma once

#include "engine/gateway/admission.h"
#include "engine/gateway/backend.h"
#include "engine/gateway/shortcut.h"
#include "engine/gateway/spool.h"

enum {
    FETCH_BUCKETS = 1024
};

struct gateway {
    struct larder *larder;
    char via[32];
    struct admission admission;
    struct backends backends;
    struct shortcuts shortcuts;

    pthread_mutex_t mutex; /* guards the fetches; taken before any fetch's */
    pthread_cond_t fetch_ended;
    struct fetch *fetches[FETCH_BUCKETS];
    size_t thread_count;
    /* How many of each bucket's have ended: a lookup made before that is out of date. */
    _Atomic uint64_t ended_count[FETCH_BUCKETS];
    /* Keys whose last answer could not be shared, for which waiting on another is a waste. */
    _Atomic uint64_t unshareable[4 * FETCH_BUCKETS];
};

enum fetch_kind {
    FETCH_SHARED,   /* a whole response, which others may wait for */
    FETCH_ALONE,    /* a whole response */
    FETCH_VERBATIM, /* the client's own request; the answer is stored if it happens to be whole */
    FETCH_PASS,     /* the same, and nothing is stored */
};

struct fetch {
    /* These never change. */
    struct gateway *gateway;
    enum fetch_kind kind;
    bool has_fallback; /* its clients can be given a stale response */
    struct request request;
    struct lookup before;
    struct client *uploader;
    struct slot slot;
    struct digest variant; /* of the request, under the Vary known beforehand */
    struct digest target;  /* normalized; zero if that failed */

    /* Under the gateway's mutex. */
    struct fetch *next; /* an earlier one */
    bool joinable;
    _Atomic bool outdated;

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    int references;
    struct spool spool;
    bool transferring;
    struct larder_error trouble; /* once the spool is broken */

    /* These do not change once `answered` is set. */
    bool answered;
    int origin_status;
    bool storable;
    bool validated;
    struct response response; /* its size is -1 if unknown; the body is in the spool */
    struct buffer shared_headers;
    struct timers timers;
};

/* With its mutex held: the length of the body, or -1 while that is not known. */
int64_t fetch_size(const struct fetch *fetch);

/* One request's hold on a fetch. */
struct ticket {
    struct fetch *fetch;
    struct spool_reader reader;
    bool leads;
    struct client *client; /* NULL for a refresh in the background */
    struct slot slot;      /* a fetch that it begins takes this over */
    larder_time check_at;  /* on the steady clock, when to ask whether the client has left */
    bool abandoned;
};

#define TICKET(name) AUTO(ticket_free) struct ticket name = {0}
void ticket_free(struct ticket *ticket);
/* Lets go of the fetch, but not of a slot. */
void ticket_release(struct ticket *ticket);
/*
 * With the fetch's mutex held, waits a while for it to change. False once the steady clock has
 * reached the deadline, or the ticket is abandoned because its client has left.
 */
bool ticket_wait(struct ticket *ticket, larder_time deadline);

/* To be read before the lookup, and passed to fetch_join(). */
uint64_t shared_fetch_ended_count(struct gateway *gateway, const struct request *request);

bool shared_fetch_known_unshareable(struct gateway *gateway, const struct request *request);
/* Whether the request's key is being fetched. */
bool shared_fetch_exists(struct gateway *gateway, const struct request *request);
/* Whether the URI may be, in any spelling. */
bool shared_fetch_selected(struct gateway *gateway, const struct uri *uri);

/* The rest is for fetch.c. The first two need the gateway's mutex held. */
void shared_fetch_add(struct fetch *fetch);
/* Takes a ticket for a fetch of the same response, if one may be joined. */
bool shared_fetch_find(struct gateway *gateway, const struct request *request,
                       struct digest variant, struct ticket *ticket);
bool ticket_take(struct fetch *fetch, struct ticket *ticket, bool leads);
/* Marks earlier fetches outdated, and notes whether the answer is one to wait for. */
void shared_fetch_answered(struct fetch *fetch, bool supersedes, bool shareable);
void shared_fetch_end(struct fetch *fetch);
void fetch_release(struct fetch *fetch);

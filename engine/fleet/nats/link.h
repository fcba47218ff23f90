/*
 * A link is one period of following the stream, with a thread for each direction. Whatever goes
 * wrong ends it, and the next starts again from what the database says. Nothing is retried within
 * one.
 */
#pragma once

#include "engine/base/thread.h"
#include "engine/fleet/fleet.h"
#include "engine/fleet/nats/broker.h"

struct fleet {
    struct larder *larder;
    struct broker broker;
    struct thread thread;
    _Atomic bool stopping;
    _Atomic bool connected;
    _Atomic bool caught_up;
    _Atomic bool has_alias;
    struct digest_text claim;  /* random; the description of the consumer that it made last */
    larder_time handover_ends; /* on the steady clock, while it waits for its name; or 0 */
};

struct link {
    struct fleet *fleet;
    struct larder *larder;
    const struct broker *broker;
    char node[NODE_SIZE];       /* the configured name, or an alias */
    struct stream_state stream; /* as it was when the link began */
    _Atomic bool broken;
    _Atomic int64_t last_sent; /* a journal id */
};

/* How long a thread waits before it looks whether the link has ended. */
#define LINK_PAUSE (100 * MILLISECOND)

bool link_holds(const struct link *link);
bool link_read_replica(const struct link *link, struct replica_state *replica,
                       struct larder_error *error);
/* A write after which an invalidation may be settled. */
bool link_write(const struct link *link, enum db_access access, db_writer *write, void *context,
                struct larder_error *error);

/* Each runs until the link ends, and returns false if it was the cause. */
bool link_publish(struct link *link, struct larder_error *error);
bool link_consume(struct link *link, struct larder_error *error);

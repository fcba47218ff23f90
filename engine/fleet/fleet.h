/*
 * One invalidation for several nodes, replicated through a NATS JetStream stream.
 *
 *  1. A node's own entries are published from its journal, in order, until it has read them back.
 *  2. Every node journals the stream's messages in order, with its position in the same
 *     transaction. A message that it has seen before, by position or by uid, changes nothing.
 *  3. Joining and leaving are messages too, so a node that has read its own entry back knows who
 *     must apply it.
 *  4. A node acknowledges a message only once it is applied. An entry is settled when every other
 *     member has done so.
 *  5. A node that finds a message missing or unreadable purges everything.
 *  6. No two running nodes follow the stream under one name.
 *
 * No message carries a time: each node stamps an entry with its own clock.
 */
#pragma once

#include "engine/indexer/access.h"

struct fleet;

/* Starts the threads that follow the stream. They keep trying while NATS is unreachable. */
struct fleet *fleet_start(struct larder *larder, struct larder_error *error);
void fleet_stop(struct fleet *fleet);

struct fleet_health {
    bool connected;
    bool caught_up;
    bool name_taken; /* by another machine, so that this one is a member under an alias */
};
struct fleet_health fleet_health(struct fleet *fleet);

struct member {
    const char *node;
    bool connected;
    int64_t applied;
    int64_t lag; /* in messages */
};

typedef void member_visitor(void *context, const struct member *member);
/* These two talk to NATS themselves, and need no daemon. */
bool fleet_status(struct larder *larder, member_visitor *visit, void *context,
                  struct larder_error *error);
bool fleet_remove(struct larder *larder, const char *node, struct larder_error *error);

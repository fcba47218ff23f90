/* The stream and its consumers, over a connection that connect.h makes. */
#pragma once

#include <nats/nats.h>

#include "engine/fleet/replica.h"

struct broker {
    const struct fleet_settings *settings;
    natsConnection *connection;
    jsCtx *jetstream;
    /* Lists of URLs: the cluster's other servers, and the one of those that is connected. */
    struct buffer advertised, advertised_in_use;
    /* The configured server's name, or empty. One advertised by number must be certified for it. */
    char certified_host[256];
};

/* Turns a status into an error, which says what was being done. */
bool broker_check(natsStatus status, const char *doing, struct larder_error *error);

/* With `create`, makes the stream if there is none. */
bool broker_stream(const struct broker *broker, bool create, struct stream_state *state,
                   struct larder_error *error);

/* Sets `rewritten` if the stream's message at the node's position is not the one that it read. */
bool broker_compare(const struct broker *broker, const struct replica_state *replica,
                    struct stream_state *state, struct larder_error *error);

struct subject_text {
    char text[256];
};
/* Beneath "log" they are in the stream. */
struct subject_text broker_subject(const struct broker *broker, const char *branch,
                                   const char *leaf);

/* `id`, unless NULL, lets the server drop a repeat; `repeated` then gets the first one's place. */
bool broker_publish(const struct broker *broker, const char *topic, const char *id,
                    const struct buffer *text, int64_t *repeated, struct larder_error *error);

enum membership {
    MEMBER_JOINS,
    MEMBER_LEAVES,
    MEMBER_STAYS /* another node says so, as they all may; the server keeps one */
};
bool broker_publish_membership(const struct broker *broker, const char *node,
                               enum membership change, struct larder_error *error);
/* `consumer` is the node's, or NULL if it has none. */
bool broker_remove_member(const struct broker *broker, const char *node,
                          const jsConsumerInfo *consumer, struct larder_error *error);
/* NULL if the node has no consumer, or on failure; the error's code tells which. */
jsConsumerInfo *broker_consumer(const struct broker *broker, const char *node,
                                struct larder_error *error);

#define CONSUMER(name) AUTO(consumer_release) jsConsumerInfo *name
void consumer_release(jsConsumerInfo **consumer);
/* How far its node has certainly applied the stream. It is at least `known`. */
int64_t broker_applied(const struct broker *broker, const jsConsumerInfo *consumer, int64_t known);

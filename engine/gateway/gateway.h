/*
 * The gateway: a shared cache (RFC 9111) in front of the configured sites. The request comes from,
 * and the answer goes to, whatever stands behind struct client.
 */
#pragma once

#include "engine/indexer/access.h"

enum {
    UNKNOWN_LENGTH = -1
};

struct client {
    const char *method;
    const char *target;    /* exactly as sent */
    const char *authority; /* the Host header */
    enum scheme scheme;
    const char *address;
    const char *protocol;  /* such as "HTTP/1.1" */
    struct buffer headers; /* gateway_serve() takes them over */
    int64_t body_length;   /* 0 for none, or UNKNOWN_LENGTH */

    /* Returns 0 at the end and -1 if the body was cut short. Called from another thread. */
    int64_t (*read)(struct client *client, char *into, size_t room);
    void (*send_head)(struct client *client, int status, const struct buffer *headers);
    /* These two return false if the client has gone. */
    bool (*send)(struct client *client, const char *bytes, size_t length);
    bool (*flush)(struct client *client);
    /* Ends the answer. An incomplete one must not be made to look whole. */
    void (*finish)(struct client *client, bool complete);
};

struct gateway;

struct gateway *gateway_open(struct larder *larder, struct larder_error *error);
/* Ends the fetches in progress early enough for their clients to be answered within `grace`. */
void gateway_wind_down(struct gateway *gateway, larder_time grace);
/* No request may be in progress. */
void gateway_close(struct gateway *gateway);

/* Answers, whatever happens. Thread-safe. */
void gateway_serve(struct gateway *gateway, struct client *client);

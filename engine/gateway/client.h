/* Where a request to the gateway comes from, and where its answer goes. */
#pragma once

#include "engine/http/uri.h"

enum {
    UNKNOWN_LENGTH = -1
};

struct client {
    const char *method;
    const char *target;    /* exactly as sent */
    const char *authority; /* the Host header */
    enum scheme scheme;
    const char *address;
    const char *protocol;       /* such as "HTTP/1.1" */
    struct buffer headers;      /* gateway_serve() takes them over */
    int64_t body_length;        /* 0 for none, or UNKNOWN_LENGTH */
    bool wants_compression;     /* the web server leaves that to the gateway */
    _Atomic bool *uses_backend; /* the gateway sets it, and other threads read it */

    /* Returns 0 at the end and -1 if the body was cut short. Called from another thread. */
    int64_t (*read)(struct client *client, char *into, size_t room);
    void (*send_head)(struct client *client, int status, const struct buffer *headers);
    /* These two return false if the client has gone. */
    bool (*send)(struct client *client, const char *bytes, size_t length);
    bool (*flush)(struct client *client);
    /* Ends the answer. An incomplete one must not be made to look whole. */
    void (*finish)(struct client *client, bool complete);
    /* As far as the web server has let on. */
    bool (*has_left)(struct client *client);
    /* Hangs up on the slowest of the clients that use a backend. False if none is too slow. */
    bool (*cut_off_slowest)(struct client *client);
};

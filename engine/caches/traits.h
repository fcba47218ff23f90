/*
 * What tells one stored response from the others of its URI. It is read from the cache's file when
 * someone asks, and is never put into the database.
 */
#pragma once

#include "engine/base/text.h"

enum trait_source {
    TRAIT_REQUEST, /* a field that Vary names */
    TRAIT_KEY,     /* a variable in nginx's key */
    TRAIT_RESPONSE,
};

enum trait_state {
    TRAIT_SHOWN,
    TRAIT_ABSENT,   /* the request had no such field */
    TRAIT_MASKED,   /* it may be a cookie or a credential */
    TRAIT_NOT_KEPT, /* the file has only a digest */
};

struct trait {
    enum trait_source source;
    enum trait_state state;
    struct slice name;
    struct slice value; /* if masked, only for comparing: it must not be shown */
};

/* The trait is valid only during the visit. */
struct trait_sink {
    void (*visit)(void *context, const struct trait *trait);
    void *context;
};

struct keys;
struct key_hints;

/* `request` is NULL if the cache does not keep the request's fields. */
bool traits_of_headers(const struct buffer *request, const struct buffer *response,
                       struct trait_sink sink, struct larder_error *error);
/* The parts of an nginx key that are not the URL. */
void traits_of_key(const struct keys *keys, struct slice key, const struct key_hints *hints,
                   struct trait_sink sink);

/*
 * What a legacy purge client asks for. It becomes an ordinary event in two steps: forms.c reads the
 * request, and origins.c works out which origins are meant, which these clients seldom say.
 */
#pragma once

#include "engine/config/config.h"

struct legacy_request {
    const char *method;
    const char *target; /* without the mount, if it had that */
    const struct buffer *headers;
    struct buffer *body; /* decoded in place, if it is needed */
};

enum host_hint {
    HOST_OF_REQUEST, /* Host may name the site, or the cache */
    HOST_UNSAID,     /* every origin in the caller's scope */
    HOST_LISTED,
};

struct wish {
    enum selector_type type; /* URI, STRING_PREFIX or GROUP */
    bool purge;
    enum host_hint hint;
    enum {
        ANSWER_PLAIN,
        ANSWER_FASTLY,
        ANSWER_FASTLY_KEYS
    } answer;
    /* Lists of strings. */
    struct buffer hosts;
    struct buffer targets; /* normalized */
    struct buffer groups;
};

#define WISH(name) AUTO(wish_free) struct wish name = {0}
void wish_free(struct wish *wish);

/* Whether the request is in one of the legacy forms at all. */
bool legacy_claims(const char *method, const char *target);
/* Pure. */
bool legacy_read(const struct legacy_request *request, const struct tag_headers *tag_headers,
                 struct wish *wish, struct larder_error *error);
/* Pure. `known` is a list of the origins that the caches hold. Applies the scope. */
bool legacy_event(const struct wish *wish, const struct scope *scope, const struct buffer *known,
                  const struct event_limits *limits, struct event *event,
                  struct larder_error *error);

/* An address, "localhost" or "varnish". */
bool legacy_looks_internal(const char *host);

/* How much of `known` legacy_event() depends on. */
enum origins_needed {
    ORIGINS_NONE,
    ORIGINS_SOME, /* to learn the Host's ports, or to refuse a site outside the scope */
    ORIGINS_ALL,  /* one that is missing goes unpurged */
};
enum origins_needed legacy_needs_origins(const struct wish *wish, const struct scope *scope);

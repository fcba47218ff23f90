/*
 * The fence makes a stock server refuse to store a response that it asked for before an
 * invalidation.
 *
 * The fence's directory holds links, each of which stands for a share of the paths. An invalidation
 * moves those that it concerns. When a response's headers arrive, the server stores it only if the
 * request's link has not moved since the request began.
 */
#pragma once

#include "engine/caches/cache.h"
#include "engine/caches/stopped_fills.h"
#include "engine/events/event.h"

enum {
    /* Links 0 to 49 share the plain paths. All others go by OTHER_LINK. */
    FENCE_SHARES = 50,
    FENCE_MODE = 0755 /* of its directories */
};
#define OTHER_LINK "other"
/* Besides letters and digits. No server or normalizer changes them. */
#define PLAIN_BYTES "-_/.~,+:@="

/* A set of links. */
typedef uint64_t fence_links;
#define FENCE_LINK(number) ((fence_links)1 << (number))

/* What a link is to one kind of server. Those of different kinds may share a directory. */
struct fence_kind {
    const char *server;
    const char *advice;     /* on giving the server the fence's lines */
    const char *unquotable; /* the bytes that those cannot have in the directory's path */
    /* Some fills get past it even when it is in force, so larder must still watch for them. */
    bool has_gap;
    /* The links of a normalized plain path, which it may change. */
    fence_links (*shares_of)(char *path);
    bool (*is_sound)(int directory, int number);
    /* Reports by errno. */
    bool (*move)(int directory, fence_links links);
    /* Returns once each fill that passed the fence before the call has its file. */
    void (*await_workers)(void);
    /* Stops all of those, for a server whose unfinished files have no key. May be NULL. */
    bool (*stop_fills)(const struct cache *cache, struct stopped_fills *stopped,
                       struct larder_error *error);
    /* Removes what no link led to at the last call either. True if more is to go. May be NULL. */
    bool (*clean)(const struct cache *cache);
};

extern const struct fence_kind nginx_fence, apache_fence;

/* Apache's links are files, named by this and OTHER_LINK, or else two digits from 0 to 6. */
#define APACHE_LINK_PREFIX "apache-"

/* Those by which a request could go whose response the event selects. */
fence_links fence_links_of(const struct cache *cache, const struct event *event);
/* Those that do not exist, or are of no use as they are. */
fence_links fence_links_missing(const struct cache *cache);
/* Creates the directory if need be. Any process may call it at any time. */
bool fence_move(const struct cache *cache, fence_links links, struct larder_error *error);

/* For all but FENCE_NONE: its name in JSON. */
const char *fence_state_name(enum fence_state state);
/* NULL unless there is a fence, and larder cannot rely on it. */
const char *fence_state_warning(enum fence_state state);

/*
 * The fence makes stock nginx refuse to store a response that it asked for before an invalidation.
 *
 * The fence's directory holds symbolic links, each of which stands for a share of the paths. nginx
 * resolves a request's link when it asks the origin, and again when the headers arrive, and stores
 * the response only if both lead to the same directory. To move a link is to point it at a
 * directory that has never been used before.
 */
#pragma once

#include "engine/caches/cache.h"
#include "engine/events/event.h"

enum {
    /* Links 0 to 49 share the plain paths. All others go by OTHER_LINK. */
    FENCE_SHARES = 50
};
#define OTHER_LINK "other"
/* Besides letters and digits. No server or normalizer changes them. */
#define PLAIN_BYTES "-_/.~,+:@="

/* A set of links. */
typedef uint64_t fence_links;

/* Those by which a request could go whose response the event selects. */
fence_links fence_links_of(const struct cache *cache, const struct event *event);
/* Those that do not exist, or lead nowhere. */
fence_links fence_links_missing(const struct cache *cache);
/* Creates the directory if need be. Any process may call it at any time. */
bool fence_move(const struct cache *cache, fence_links links, struct larder_error *error);
/* Removes the directories that no link led to at the last call either. True if more are to go. */
bool fence_clean(const struct cache *cache);

/* For all but FENCE_NONE: its name in JSON, and what it means to an operator. */
const char *fence_state_name(enum fence_state state);
/* NULL unless the name is that of a fence on which larder cannot rely. */
const char *fence_state_warning(const char *name);

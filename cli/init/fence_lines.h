/* The lines that put a fence (engine/caches/fence.h) into nginx's configuration. */
#pragma once

#include "engine/config/config.h"

/* Evaluating the first notes where the request's link leads. The second is true if it has moved. */
#define FENCE_SAMPLE "$larder_sample"
#define FENCE_MOVED "$larder_moved"
/* Where a server block sets the second, the first is true for a response that sets a cookie. */
#define SETS_COOKIE "$larder_sets_cookie"
#define REFUSES_COOKIES "$larder_refuses_cookies"
/* How the variables start that lead from a site's root to a link. */
#define FENCE_DETOUR "$larder_to_"

/* The variable that names a request's link, in a cache with these keys. */
const char *fence_link_variable(const struct keys *keys);

/* Appends a space and the word, quoted if nginx needs that. */
void nginx_add_word(struct buffer *out, const char *word);

void fence_add_http_lines(struct buffer *out, const struct config *config);

struct fenced_location {
    const char *module; /* "proxy" or the like */
    const char *root;   /* NULL if it needs none */
    /* Lists of the arguments that it would inherit, were it not for these lines. */
    struct buffer no_cache, bind;
};
void fenced_location_free(struct fenced_location *location);
/* Of the cache it needs only the path, the keys and the fence. */
void fence_add_location_lines(struct buffer *out, const struct cache *cache,
                              const struct fenced_location *location);

/* What a web server's own configuration shows of its fetches and of a cache's fence. */
#pragma once

#include "engine/caches/cache.h"

struct server_view {
    bool is_seen;        /* the configuration fills the cache, and all of it could be read */
    struct buffer gap;   /* why not, or else the first thing that the fence lacks; or empty */
    struct buffer roots; /* a list of the directories through which the server reaches the fence */
    larder_time timeout; /* the longest that it waits for a response's headers; 0 if not known */
    bool hides_vendor_tags, hides_groups;
    struct buffer files; /* a list of the files and directories that all this was read from */
    /* When the running server read them, or 0 if none can be seen. NULL if it is not known. */
    larder_time (*loaded_at)(const char *server_file);
    struct buffer server_file; /* identifies the server: its main file or its pid file */
};

#define SERVER_VIEW(name) AUTO(server_view_free) struct server_view name = {0}
void server_view_free(struct server_view *view);

/* When any of its files last changed, or a link to one. `missing` may be NULL. */
larder_time server_view_changed_at(const struct server_view *view, size_t *missing);
larder_time server_view_loaded_at(const struct server_view *view);
/* Whether the fence would hold with those files loaded. If not, `why` is set to the reason. */
enum fence_state server_view_judge_fence(const struct server_view *view, const struct cache *cache,
                                         struct buffer *why);

/*
 * Follows the web servers' own configuration, and sets from it each cache's `fill_window`,
 * `fence_state` and `unfenced_until`. A fence takes the place of the sweeps only while it is known
 * to be in force, so one that is half set up is no worse than none.
 */
#pragma once

#include "engine/indexer/round.h"

struct server_watch {
    const struct round *round;
    const struct config *config;   /* that it last looked under */
    struct watched_server *caches; /* one for each of the configuration's */
    size_t count;
    larder_time looked_at;
};

/* Before any file is read, and then about once a second. It reads again only what has changed. */
void server_watch_look(struct server_watch *watch);
void server_watch_free(struct server_watch *watch);

/* Which of nginx's blocks need the traffic log's line, and which logs each would then lose. */
#pragma once

#include "cli/init/draft.h"
#include "engine/caches/cache.h"

/* It must belong to root, who opens the logs in it. deploy/larder.logrotate names it too. */
#define TRAFFIC_DIRECTORY "/var/log/larder"

struct traffic_block {
    const struct directive *block;
    const struct directive *outer; /* as for traffic_add_server_lines() */
    bool is_off;                   /* it has `access_log off`, which silences every other */
    bool uses_default;             /* it writes to the log that is compiled into nginx */
};

struct traffic_plan {
    struct draft draft;
    struct traffic_block *blocks;
    size_t count;
};

void traffic_plan_free(struct traffic_plan *plan);
/* Reads the configuration of the cache's nginx. */
bool traffic_plan_make(const struct cache *cache, struct traffic_plan *plan,
                       struct larder_error *error);

#define DEFAULT_LOG_ADVICE                                                                         \
    "write out the default log in the http block, as `access_log FILE;`, with the "                \
    "--http-log-path of `nginx -V`"

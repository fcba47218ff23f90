#include "cli/command.h"
#include "engine/base/log.h"
#include "fcgi/server.h"

static bool serve(struct invocation *invocation, struct larder_error *error)
{
    log_set_level(LOG_EVERYTHING);
    if (!invocation->larder->config->cache_count)
        log_warning("%s names no cache, so there is nothing to invalidate",
                    invocation->larder->config->file);
    return server_run(invocation->larder, error);
}

const struct command serve_command = {
    .name = "serve",
    .synopsis = "",
    .summary = "Run the daemon in the foreground.",
    .run = serve,
};

#include "cli/carry_out.h"
#include "cli/command.h"
#include "engine/base/log.h"
#include "engine/config/environment.h"
#include "fcgi/server.h"

static bool serve(struct invocation *invocation, struct larder_error *error)
{
    log_set_level(invocation->larder->config->log_level);
    overrides_warn_of_unused(environ);
    warn_of_no_cache(invocation->larder->config);
    return server_run(invocation->larder, error);
}

const struct command serve_command = {
    .name = "serve",
    .synopsis = "",
    .summary = "Run the daemon in the foreground.",
    .run = serve,
};

#include "cli/command.h"
#include "engine/base/log.h"
#include "fcgi/server.h"

static void warn_of_loopback(const struct config *config)
{
    for (size_t i = 0; i < config->client_count; i++) {
        const struct purge_client *client = &config->clients[i];
        bool loopback = false;
        for (size_t j = 0; j < client->from.count; j++)
            loopback |= network_has_loopback(&client->from.list[j]);
        if (loopback)
            log_warning(
                "warning: [purge-client %s] trusts loopback. Behind a local TLS terminator or "
                "proxy every visitor looks like loopback, and so could purge",
                client->section.name);
    }
}

static bool serve(struct invocation *invocation, struct larder_error *error)
{
    log_set_level(LOG_EVERYTHING);
    if (!invocation->larder->config->cache_count)
        log_warning("%s names no cache, so there is nothing to invalidate",
                    invocation->larder->config->file);
    warn_of_loopback(invocation->larder->config);
    return server_run(invocation->larder, error);
}

const struct command serve_command = {
    .name = "serve",
    .synopsis = "",
    .summary = "Run the daemon in the foreground.",
    .run = serve,
};

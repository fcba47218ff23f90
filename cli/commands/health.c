/* It opens no database, so that it stays cheap and tests the socket that the web server uses. */

#include "cli/command.h"
#include "cli/daemon_health.h"
#include "engine/base/log.h"
#include "engine/check/surroundings.h"
#include "engine/config/parse.h"

#define TIMEOUT (4 * SECOND)

static bool health(struct invocation *invocation, struct larder_error *error)
{
    DAEMON_HEALTH(health);
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    if (!config || !daemon_health_ask(config, option(invocation, "local"), TIMEOUT, &health, error))
        return false;
    check_log_surroundings(config);
    EACH_FINDING (finding, &health.findings)
        if (finding.severity != OUTAGE && finding.cache)
            log_warning("cache %s: %s; run `larder check`", finding.cache, finding.what);
        else if (finding.severity != OUTAGE)
            finding_log(&finding);
    bool healthy = daemon_health_is_ok(config, &health, error);
    if (invocation->json)
        fputs(buffer_text(&health.body), stdout);
    else if (healthy)
        puts("ok");
    return healthy || fail_within(error, "unavailable");
}

const struct command health_command = {
    .name = "health",
    .synopsis = "[--local]",
    .summary = "Ask the daemon whether it is ready, for a container's health check.",
    .options =
        (const struct option_spec[]){{"local", NULL, "Do not count the fleet's state."}, {0}},
    .stands_alone = true,
    .run = health,
};

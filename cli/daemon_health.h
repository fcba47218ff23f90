/* Asks the running daemon for /health, over the socket that the web server uses. */
#pragma once

#include "engine/config/config.h"
#include "engine/services/findings.h"

struct daemon_health {
    struct buffer body;
    struct json_object *answer;
    struct findings findings;
};

#define DAEMON_HEALTH(name) AUTO(daemon_health_free) struct daemon_health name = {0}
void daemon_health_free(struct daemon_health *health);

/* Succeeds if there is a report, whatever it says. */
bool daemon_health_ask(const struct config *config, bool local, larder_time timeout,
                       struct daemon_health *health, struct larder_error *error);
/* Fails, with the reason, if the report is of an outage. */
bool daemon_health_is_ok(const struct config *config, const struct daemon_health *health,
                         struct larder_error *error);

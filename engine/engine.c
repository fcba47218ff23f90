#include "engine/engine.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/fleet/fleet.h"
#include "engine/gateway/evict.h"
#include "engine/handle/locks.h"
#include "engine/indexer/indexer.h"

/* Takes over `config`, even on failure. */
static struct larder *engine_open(struct config *config, struct larder_error *error)
{
    struct larder *larder = malloc(sizeof *larder);
    if (!larder) {
        config_free(config);
        (void)fail_memory(error);
        return NULL;
    }
    *larder = (struct larder){.config = config,
                              .state = -1,
                              .daemon_lock = -1,
                              .evict = evict_some,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .returned = PTHREAD_COND_INITIALIZER};
    if (handle_open(larder, error))
        return larder;
    larder_close(larder);
    return NULL;
}

struct larder *larder_open(const char *config_path, struct larder_error *error)
{
    struct config *config = config_load(config_path, error);
    return config ? engine_open(config, error) : NULL;
}

void larder_close(struct larder *larder)
{
    if (!larder)
        return;
    fleet_stop(larder->fleet);
    indexer_stop(larder->resident);
    handle_close(larder);
    config_free(larder->config);
    free(larder->uses);
    free(larder);
}

bool engine_serve(struct larder *larder, struct larder_error *error)
{
    larder->daemon_lock = locks_open(larder, error);
    if (larder->daemon_lock < 0)
        return false;
    if (!locks_take(larder->daemon_lock, LOCK_DAEMON))
        return fail(error, LARDER_BUSY, "another larder is already serving %s",
                    larder->config->state);
    if (!(larder->uses = calloc(1, sizeof *larder->uses)))
        return fail_memory(error);
    /* A command may be keeping the index just now. It will not be long. */
    while (indexer_start(larder, INDEXER_IN_DAEMON, &larder->resident, error) && !larder->resident)
        clock_sleep(5 * MILLISECOND);
    return larder->resident &&
           (!larder->config->fleet.present || (larder->fleet = fleet_start(larder, error)));
}

/* The first setting that differs and cannot change while the daemon runs, or NULL. */
static const char *fixed_setting(const struct config *old, const struct config *new)
{
    if (!text_equal(old->state, new->state))
        return "state";
    if (!text_equal(old->listen, new->listen) || old->socket_mode != new->socket_mode)
        return "listen or socket-mode";
    if (old->gateway.present != new->gateway.present)
        return "whether there is a gateway";
    if (!text_equal(old->gateway.listen, new->gateway.listen) ||
        old->gateway.max_requests != new->gateway.max_requests)
        return "the gateway's listen or max-requests";
    if (!config_same_fleet(old, new))
        return "a setting of [fleet] other than wait";
    if (old->alto.max_streams != new->alto.max_streams)
        return "max-streams";
    return NULL;
}

bool engine_reload(struct larder *larder, struct larder_error *error)
{
    struct config *old = larder->config, *new = config_load(old->file, error);
    const char *fixed = new ? fixed_setting(old, new) : NULL;
    if (!new || fixed) {
        config_free(new);
        larder->counters.failed_reloads++;
        return fixed && fail(error, LARDER_INVALID, "changing %s needs a restart", fixed);
    }
    new->previous = old;
    larder->config = new;
    locks_wake_indexer(larder);
    return true;
}

const char *larder_version(void)
{
    return LARDER_VERSION;
}

char *larder_normalize(const char *uri, struct larder_error *error)
{
    URI(parsed);
    struct buffer text = {0};
    if (!uri_parse(slice_of(uri), &parsed, error))
        return NULL;
    uri_add(&text, &parsed);
    if (!buffer_ok(&text, error))
        buffer_free(&text);
    return text.data;
}

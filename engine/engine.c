#include "engine/engine.h"

#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/config/parse.h"
#include "engine/fleet/fleet.h"
#include "engine/forward/forwarder.h"
#include "engine/gateway/evict.h"
#include "engine/handle/locks.h"
#include "engine/handle/state.h"
#include "engine/index/journal.h"
#include "engine/indexer/indexer.h"
#include "engine/refresh/refresher.h"
#include "engine/services/explanation.h"
#include "engine/traffic/follower.h"

struct larder *larder_open(const char *config_path, struct larder_error *error)
{
    struct config *config = config_load(config_path, error);
    if (!config)
        return NULL;
    struct larder *larder = malloc(sizeof *larder);
    if (!larder) {
        config_free(config);
        (void)fail_memory(error);
        return NULL;
    }
    *larder = (struct larder){.config = config,
                              .state = -1,
                              .identity.mutex = PTHREAD_MUTEX_INITIALIZER,
                              .held_lock = -1,
                              .held_wake = -1,
                              .held_database = -1,
                              .used_tokens.mutex = PTHREAD_MUTEX_INITIALIZER,
                              .postponed.mutex = PTHREAD_MUTEX_INITIALIZER,
                              .gateway_lines.mutex = PTHREAD_MUTEX_INITIALIZER,
                              .in_use = PTHREAD_RWLOCK_INITIALIZER,
                              .daemon_lock = -1,
                              .evict = evict_some,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .returned = PTHREAD_COND_INITIALIZER};
    if (sodium_init() < 0)
        error_set(error, LARDER_FAILED, "cannot start libsodium");
    else if (state_open(larder, error))
        return larder;
    larder_close(larder);
    return NULL;
}

static void stop_serving(struct larder *larder)
{
    forwarder_stop(larder);
    follower_stop(larder);
    refresher_stop(larder->refresher);
    fleet_stop(larder->fleet);
    explainer_stop(larder);
    indexer_stop(larder->resident);
    larder->refresher = NULL;
    larder->fleet = NULL;
    larder->resident = NULL;
    explain_remaining(larder);
    larder->unapplied = UNKNOWN_ENTRY;
    larder->locked_out = false;
    /* Ahead of the last connection, which removes the log. */
    locks_tell_identity(larder, -1);
    release_descriptor(&larder->daemon_lock);
}

void larder_close(struct larder *larder)
{
    if (!larder)
        return;
    stop_serving(larder);
    state_close(larder);
    config_free(larder->config);
    free(larder->uses);
    buffer_free(&larder->used_tokens.names);
    buffer_free(&larder->gateway_lines.text);
    free(larder);
}

static bool become_daemon(struct larder *larder, struct larder_error *error)
{
    larder->daemon_lock = locks_open(larder, error);
    if (larder->daemon_lock < 0)
        return false;
    if (!locks_take(larder->daemon_lock, LOCK_DAEMON))
        return fail(error, LARDER_BUSY, "another larder is already serving %s",
                    larder->config->state);
    larder->is_daemon = true;
    larder->held_database = open(larder->database_path.data, O_WRONLY | O_CLOEXEC);
    locks_tell_identity(larder, identity_number(&larder->identity));
    return true;
}

static bool start_serving(struct larder *larder, struct larder_error *error)
{
    /* A command may be keeping the index just now. It will not be long. */
    while (indexer_start(larder, INDEXER_IN_DAEMON, &larder->resident, error) && !larder->resident)
        clock_sleep(5 * MILLISECOND);
    return larder->resident && explainer_start(larder, error) && follower_start(larder, error) &&
           forwarder_start(larder, error) &&
           (larder->refresher = refresher_start(larder, larder->resident, error)) &&
           (!larder->config->fleet.present || (larder->fleet = fleet_start(larder, error)));
}

bool engine_serve(struct larder *larder, struct larder_error *error)
{
    if (!(larder->uses = calloc(1, sizeof *larder->uses)))
        return fail_memory(error);
    return become_daemon(larder, error) && start_serving(larder, error);
}

static bool make_up_for_lost_entries(struct larder *larder, struct larder_error *error)
{
    struct db *db = handle_borrow(larder);
    db_begin(db, DB_DURABLE);
    journal_require_entry(db, larder->config, larder->seen_entry, larder->seen_entry_at);
    return handle_read_end(larder, db, error);
}

bool engine_reopen(struct larder *larder, struct larder_error *error)
{
    stop_serving(larder);
    if (!state_reopen(larder, error))
        return false;
    if (make_up_for_lost_entries(larder, error) && become_daemon(larder, error) &&
        start_serving(larder, error))
        return true;
    stop_serving(larder);
    identity_lose(&larder->identity, error);
    return false;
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

/* One that has gone, unless others have taken the place of all that have. */
static const struct cache *dropped_cache(const struct config *old, const struct config *new)
{
    for (size_t i = 0; new->cache_count < old->cache_count &&i < old->cache_count; i++)
        if (!config_cache(new, old->caches[i].section.name))
            return &old->caches[i];
    return NULL;
}

bool engine_reload(struct larder *larder, struct larder_error *error)
{
    struct config *old = larder->config, *new = config_load(old->file, error);
    const char *fixed = new ? fixed_setting(old, new) : NULL;
    /* The file may be half written, and purges would go on succeeding without the caches it lacks.
     */
    const struct cache *dropped = new ? dropped_cache(old, new) : NULL;
    if (dropped)
        error_set(error, LARDER_INVALID,
                  "%s no longer names cache %s; removing one needs a restart", old->file,
                  dropped->section.name);
    else if (fixed)
        error_set(error, LARDER_INVALID, "changing %s needs a restart", fixed);
    if (!new || dropped || fixed) {
        config_free(new);
        larder->counters.failed_reloads++;
        return false;
    }
    new->previous = old;
    larder->config = new;
    locks_wake_indexer(larder);
    if (larder->refresher)
        refresher_adjust(larder->refresher);
    forwarder_stop(larder);
    if (larder->resident && !forwarder_start(larder, error))
        log_warning("invalidations are not being forwarded: %s", error->message);
    if (larder->resident && !follower_start(larder, error))
        log_warning("traffic is not being counted: %s", error->message);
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

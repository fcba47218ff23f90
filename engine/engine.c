#include "engine/engine.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/config/parse.h"
#include "engine/fleet/fleet.h"
#include "engine/gateway/evict.h"
#include "engine/handle/locks.h"
#include "engine/index/migrate.h"
#include "engine/indexer/indexer.h"
#include "engine/refresh/refresher.h"

static bool lacks(const struct larder *larder, const char *name)
{
    return faccessat(larder->state, name, F_OK, 0) != 0 && errno == ENOENT;
}

/* A new file would share the old one's memory map with the daemon, and both would be corrupted. */
static bool check_not_deleted(const struct larder *larder, const char *name,
                              struct larder_error *error)
{
    /* The second look is for a daemon that has only just started. */
    return !lacks(larder, name) || !locks_daemon_runs(larder) || !lacks(larder, name) ||
           fail(error, LARDER_FAILED, "%s/%s was deleted while larder is running; restart larder",
                larder->config->state, name);
}

static bool open_state(struct larder *larder, struct larder_error *error)
{
    static const char name[] = "larder.db";
    const char *path = larder->config->state;
    if (sodium_init() < 0)
        return fail(error, LARDER_FAILED, "cannot start libsodium");
    if (!files_make_directories(path, 0750) ||
        (larder->state = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return fail_errno(error, "cannot open the state directory %s", path);
    if (!check_not_deleted(larder, name, error) ||
        !check_not_deleted(larder, "larder.db-wal", error))
        return false;
    /* SQLite would make it world-readable. Its other files copy this one's mode and owner. */
    larder->made_database = mknodat(larder->state, name, S_IFREG | 0640, 0) == 0;
    if (!larder->made_database && errno != EEXIST)
        return fail_errno(error, "cannot create %s/%s", path, name);
    files_hand_over(larder->state, name);
    if (larder->config->gateway.present && mkdirat(larder->state, GATEWAY_NAME, 0700) == 0)
        files_hand_over(larder->state, GATEWAY_NAME);

    buffer_format(&larder->database_path, "%s/%s", path, name);
    if (!buffer_ok(&larder->database_path, error))
        return false;
    for (; larder->idle_count < MOST_CONNECTIONS; larder->idle_count++)
        if (!(larder->idle[larder->idle_count] = db_open(larder->database_path.data, error)))
            return false;
    /* The one that will be borrowed first. */
    struct db *db = larder->idle[MOST_CONNECTIONS - 1];
    /* It would refuse the converted database, and so stop purging and caching. */
    if (locks_daemon_runs(larder) && db_is_outdated(db))
        return fail(error, LARDER_BUSY, "an earlier version is still serving %s; restart larder",
                    path);
    return db_migrate(db, error);
}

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
                              .daemon_lock = -1,
                              .evict = evict_some,
                              .mutex = PTHREAD_MUTEX_INITIALIZER,
                              .returned = PTHREAD_COND_INITIALIZER};
    if (open_state(larder, error))
        return larder;
    larder_close(larder);
    return NULL;
}

void larder_close(struct larder *larder)
{
    if (!larder)
        return;
    refresher_stop(larder->refresher);
    fleet_stop(larder->fleet);
    indexer_stop(larder->resident);
    /* Ahead of the last connection, which removes the log. */
    release_descriptor(&larder->daemon_lock);
    while (larder->idle_count)
        db_close(larder->idle[--larder->idle_count]);
    release_descriptor(&larder->state);
    buffer_free(&larder->database_path);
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
           (larder->refresher = refresher_start(larder, larder->resident, error)) &&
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
    refresher_adjust(larder->refresher);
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

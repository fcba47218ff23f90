#include "fcgi/server.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/check/surroundings.h"
#include "engine/gateway/admission.h"
#include "engine/gateway/gateway.h"
#include "engine/handle/locks.h"
#include "engine/indexer/indexer.h"
#include "engine/services/health.h"
#include "engine/services/postponed.h"
#include "engine/services/tokens.h"
#include "fcgi/gateway.h"
#include "fcgi/listener.h"
#include "fcgi/pool.h"
#include "fcgi/routes.h"
#include "fcgi/streams.h"
#include "fcgi/unloaded.h"

enum {
    API_THREADS = 256
};
#define GRACE (3 * SECOND)
/* How often the state's files and the sockets are checked, besides whenever they are used. */
#define CHECK_INTERVAL (200 * MILLISECOND)
#define QUIET_TIME (300 * MILLISECOND)
#define RETRY_INTERVAL MINUTE

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Tells systemd how the daemon is doing, if it is listening (see sd_notify(3)). */
static void notify_supervisor(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path));
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    AUTO(release_descriptor) int channel = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    sendto(channel, state, strlen(state), MSG_DONTWAIT, (const struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
}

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

static void reload(struct larder *larder)
{
    struct larder_error error;
    notify_supervisor("RELOADING=1");
    if (engine_reload(larder, &error)) {
        log_set_level(larder->config->log_level);
        warn_of_loopback(larder->config);
        if (!tokens_load_file(larder, &error))
            log_warning("the old token stays: %s", error.message);
        log_notice("reloaded %s", larder->config->file);
    } else {
        log_warning("not reloaded, so the old configuration stays: %s", error.message);
    }
}

struct server {
    struct larder *larder;
    struct listener listeners[SOCKET_COUNT];
    struct pool *api_pool, *gateway_pool;
    struct gateway *gateway;
    /* While the state is lost. The times are on the steady clock. */
    int64_t activity;
    larder_time reopen_at;
    larder_time next_warning_at;
};

static bool open_listener(struct server *server, enum socket_role role, const char *address,
                          int position, struct larder_error *error)
{
    struct listener *listener = &server->listeners[role];
    if (!listener_open(listener, address, server->larder->config->socket_mode, position, error))
        return false;
    if (listener->path)
        identity_record_socket(&server->larder->identity, role, listener->path);
    return true;
}

/* The gateway has its own socket and threads, so that a slow origin cannot starve the API. */
static bool open_listeners(struct server *server, struct larder_error *error)
{
    const struct config *config = server->larder->config;
    return open_listener(server, SOCKET_API, config->listen, 0, error) &&
           (!config->gateway.present ||
            open_listener(server, SOCKET_GATEWAY, config->gateway.listen,
                          text_equal(config->listen, "inherit"), error));
}

static void close_listeners(struct server *server)
{
    for (enum socket_role role = 0; role < SOCKET_COUNT; role++) {
        /* Do not unlink a file that has replaced our socket. */
        if (!identity_holds_socket(&server->larder->identity, role))
            server->listeners[role].path = NULL;
        listener_close(&server->listeners[role]);
    }
}

static bool start_pools(struct server *server, struct larder_error *error)
{
    struct larder *larder = server->larder;
    const struct config *config = larder->config;
    streams_open();
    if (config->gateway.present &&
        !((server->gateway = gateway_open(larder, error)) &&
          (server->gateway_pool =
               pool_start(larder, server->listeners[SOCKET_GATEWAY].socket, gateway_handle,
                          server->gateway, admission_threads(&config->gateway), error))))
        return false;
    int threads = (int)smaller(API_THREADS + config->alto.max_streams, INT32_MAX);
    server->api_pool = pool_start(larder, server->listeners[SOCKET_API].socket, routes_handle, NULL,
                                  threads, error);
    return server->api_pool;
}

static void stop_pools(struct server *server)
{
    pool_close(server->api_pool);
    pool_close(server->gateway_pool);
    streams_close();
    indexer_hurry(server->larder->resident);
    gateway_wind_down(server->gateway, GRACE);
    pool_stop(server->api_pool, GRACE);
    pool_stop(server->gateway_pool, GRACE);
    gateway_close(server->gateway);
    server->api_pool = server->gateway_pool = NULL;
    server->gateway = NULL;
}

static void renew_listeners(struct server *server)
{
    struct larder *larder = server->larder;
    struct larder_error error;
    for (enum socket_role role = 0; role < SOCKET_COUNT; role++) {
        const struct listener *listener = &server->listeners[role];
        if (identity_holds_socket(&larder->identity, role))
            continue;
        if (listener_renew(listener, larder->config->socket_mode, &error)) {
            identity_record_socket(&larder->identity, role, listener->path);
            log_warning("%s was deleted or replaced; listening there again", listener->path);
        } else if (clock_steady() >= server->next_warning_at) {
            log_warning("%s was deleted or replaced: %s", listener->path, error.message);
            server->next_warning_at = clock_steady() + RETRY_INTERVAL;
        }
    }
}

/* Waits until the state's files have not changed for QUIET_TIME. */
static bool is_time_to_reopen(struct server *server)
{
    struct larder *larder = server->larder;
    struct larder_error ignored;
    identity_check(&larder->identity, &ignored);
    if (!larder->identity.lost)
        return larder->must_move;
    /* Commands wait from here on. */
    locks_tell_identity(larder, -1);
    int64_t activity = identity_activity(larder->config->state);
    if (activity != server->activity)
        server->reopen_at = clock_steady() + QUIET_TIME;
    server->activity = activity;
    return clock_steady() >= server->reopen_at;
}

/* New connections wait meanwhile. Without its state the gateway still passes requests on. */
static bool reopen(struct server *server, struct larder_error *error)
{
    struct larder *larder = server->larder;
    struct larder_error trouble;
    if (identity_check(&larder->identity, &trouble))
        log_warning("going on in a copy of the database, and leaving that program the old one");
    else
        log_warning("%s; opening the state again", trouble.message);
    stop_pools(server);
    bool reopened = engine_reopen(larder, &trouble);
    if (!reopened || !tokens_load_file(larder, &trouble))
        log_warning("%s", trouble.message);
    server->activity = reopened ? 0 : identity_activity(larder->config->state);
    server->reopen_at = clock_steady() + RETRY_INTERVAL;
    return start_pools(server, error);
}

/* Succeeds on SIGTERM or SIGINT. */
static bool run_until_stopped(struct server *server, const sigset_t *signals,
                              struct larder_error *error)
{
    for (bool announced = false;;) {
        struct timespec pause = clock_to_timespec(announced ? CHECK_INTERVAL : 10 * MILLISECOND);
        int number = sigtimedwait(signals, NULL, &pause);
        if (number == SIGHUP) {
            reload(server->larder);
            server->reopen_at = 0;
            announced = false;
        } else if (number > 0) {
            return true;
        } else if (!announced &&
                   (!server->larder->resident || indexer_started(server->larder->resident))) {
            notify_supervisor("READY=1");
            log_notice("ready");
            announced = true;
        }
        renew_listeners(server);
        postponed_retry(server->larder);
        tokens_record_uses(server->larder);
        if (is_time_to_reopen(server) && !reopen(server, error))
            return false;
    }
}

bool server_run(struct larder *larder, struct larder_error *error)
{
    /* Blocked in every thread, these reach only sigtimedwait(), whatever handlers libfcgi sets. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();
    if (FCGX_Init() != 0)
        return fail(error, LARDER_FAILED, "cannot start libfcgi");

    if (!engine_serve(larder, error))
        return false;
    struct server server = {.larder = larder, .listeners = {{.socket = -1}, {.socket = -1}}};
    bool ok = tokens_load_file(larder, error) && open_listeners(&server, error) &&
              start_pools(&server, error);
    if (ok) {
        log_notice("version %s, listening on %s", LARDER_VERSION, larder->config->listen);
        warn_of_loopback(larder->config);
        if (larder->made_database)
            log_notice("%s was empty, so this is a new index: the caches are read first, and no "
                       "earlier token from `larder token add` is known",
                       larder->config->state);
        AUTO(findings_free) struct findings findings = {.show = finding_log};
        check_log_surroundings(larder->config);
        health_find_faults(larder, &scope_everything, &findings);
        ok = run_until_stopped(&server, &signals, error);
        notify_supervisor("STOPPING=1");
        log_notice("stopping");
    }
    tokens_record_uses(larder);
    stop_pools(&server);
    postponed_finish(larder);
    unloaded_forget();
    close_listeners(&server);
    return ok;
}

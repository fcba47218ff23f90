#include "fcgi/server.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "engine/base/log.h"
#include "engine/check/surroundings.h"
#include "engine/gateway/admission.h"
#include "engine/gateway/gateway.h"
#include "engine/indexer/indexer.h"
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

/* Returns on SIGTERM or SIGINT. */
static void attend(struct larder *larder, const sigset_t *signals)
{
    for (bool announced = false;;) {
        struct timespec pause = {announced ? 3600 : 0, 10 * MILLISECOND * 1000};
        int number = sigtimedwait(signals, NULL, &pause);
        if (number == SIGHUP) {
            reload(larder);
            announced = false;
        } else if (number > 0) {
            return;
        } else if (!announced && indexer_started(larder->resident)) {
            notify_supervisor("READY=1");
            log_notice("ready");
            announced = true;
        }
    }
}

struct server {
    struct listener api_listener, gateway_listener;
    struct pool *api_pool, *gateway_pool;
    struct gateway *gateway;
};

static bool start(struct server *server, struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    const struct gateway_settings *gateway = &config->gateway;
    if (!tokens_load_file(larder, error) ||
        !listener_open(&server->api_listener, config->listen, config->socket_mode, 0, error))
        return false;
    /* It has its own socket and threads, so that a slow origin cannot starve the API. */
    if (gateway->present &&
        !(listener_open(&server->gateway_listener, gateway->listen, config->socket_mode,
                        text_equal(config->listen, "inherit"), error) &&
          (server->gateway = gateway_open(larder, error)) &&
          (server->gateway_pool =
               pool_start(larder, server->gateway_listener.socket, gateway_handle, server->gateway,
                          admission_threads(gateway), error))))
        return false;
    int threads = (int)smaller(API_THREADS + config->alto.max_streams, INT32_MAX);
    server->api_pool =
        pool_start(larder, server->api_listener.socket, routes_handle, NULL, threads, error);
    return server->api_pool;
}

static void stop(struct server *server, struct larder *larder)
{
    pool_close(server->api_pool);
    pool_close(server->gateway_pool);
    streams_close();
    indexer_hurry(larder->resident);
    gateway_wind_down(server->gateway, GRACE);
    pool_stop(server->api_pool, GRACE);
    pool_stop(server->gateway_pool, GRACE);
    gateway_close(server->gateway);
    unloaded_forget();
    listener_close(&server->api_listener);
    listener_close(&server->gateway_listener);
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
    struct server server = {.api_listener.socket = -1, .gateway_listener.socket = -1};
    bool started = start(&server, larder, error);
    if (started) {
        log_notice("version %s, listening on %s", LARDER_VERSION, larder->config->listen);
        warn_of_loopback(larder->config);
        if (larder->made_database)
            log_notice("%s was empty, so this is a new index: the caches are read first, and no "
                       "earlier token from `larder token add` is known",
                       larder->config->state);
        check_log_surroundings(larder->config);
        attend(larder, &signals);
        notify_supervisor("STOPPING=1");
        log_notice("stopping");
    }
    stop(&server, larder);
    return started;
}

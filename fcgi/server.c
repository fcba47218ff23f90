#include "fcgi/server.h"

#include <signal.h>
#include <sys/resource.h>

#include "engine/base/log.h"
#include "engine/services/upkeep.h"
#include "fcgi/listener.h"
#include "fcgi/pool.h"
#include "fcgi/routes.h"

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

static void wait_for_signal(struct larder *larder, const sigset_t *signals)
{
    for (bool announced = false;;) {
        struct timespec pause = {announced ? 3600 : 0, 20 * MILLISECOND * 1000};
        if (sigtimedwait(signals, NULL, &pause) > 0)
            return;
        struct larder_error ignored;
        bool healthy;
        if (!announced && upkeep_status(larder, &healthy, NULL, NULL, &ignored) && healthy) {
            log_notice("ready");
            announced = true;
        }
    }
}

bool server_run(struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    /* Blocked in every thread, these reach only sigtimedwait(), whatever handlers libfcgi sets. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();
    if (FCGX_Init() != 0)
        return fail(error, LARDER_FAILED, "cannot start libfcgi");

    AUTO(listener_close) struct listener listener = {.socket = -1};
    if (!engine_serve(larder, error) ||
        !listener_open(&listener, config->listen, config->socket_mode, 0, error))
        return false;
    struct pool *api = pool_start(larder, listener.socket, routes_handle, API_THREADS, error);
    if (!api)
        return false;
    log_notice("version %s, listening on %s", LARDER_VERSION, config->listen);

    wait_for_signal(larder, &signals);
    log_notice("stopping");
    pool_close(api);
    upkeep_hurry(larder);
    pool_stop(api, GRACE);
    return true;
}

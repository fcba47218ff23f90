#include "engine/fleet/nats/connect.h"

#include <sodium.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/thread.h"

/* In milliseconds, as libnats has them. */
enum {
    ANSWER_TIMEOUT = 1500,
    WRITE_TIMEOUT = 3000,
    PING_INTERVAL = 1000
};
/* For one server. It is longer than libnats's own timeout, which gives better messages. */
#define CONNECT_TIMEOUT (2 * SECOND)

struct attempt {
    const struct fleet_settings *settings;
    struct buffer url;
    const char *certified_host; /* if it is not the URL's own; or NULL */
    natsConnection *connection;
    struct larder_error error;
};

static natsStatus set_security(natsOptions *options, const struct attempt *attempt)
{
    const struct fleet_settings *settings = attempt->settings;
    natsStatus status = NATS_OK;
    if (settings->ca_file || settings->cert_file || strstr(settings->url, "tls://"))
        status = natsOptions_SetSecure(options, true);
    if (!status && attempt->certified_host)
        status = natsOptions_SetExpectedHostname(options, attempt->certified_host);
    if (!status && settings->ca_file)
        status = natsOptions_LoadCATrustedCertificates(options, settings->ca_file);
    if (!status && settings->cert_file)
        status =
            natsOptions_LoadCertificatesChain(options, settings->cert_file, settings->key_file);
    if (!status && settings->credentials)
        status = natsOptions_SetUserCredentialsFromFiles(options, settings->credentials, NULL);
    return status;
}

/* The threads find out for themselves; by default libnats would print. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription,
                         natsStatus status, void *context)
{
    (void)connection;
    (void)subscription;
    (void)status;
    (void)context;
}

static natsStatus configure(natsOptions *options, const struct attempt *attempt)
{
    bool refused = attempt->url.failed || natsOptions_SetURL(options, attempt->url.data) ||
                   natsOptions_SetName(options, attempt->settings->node) ||
                   natsOptions_SetTimeout(options, ANSWER_TIMEOUT) ||
                   natsOptions_SetWriteDeadline(options, WRITE_TIMEOUT) ||
                   natsOptions_SetPingInterval(options, PING_INTERVAL) ||
                   natsOptions_SetMaxPingsOut(options, 3) ||
                   natsOptions_SetAllowReconnect(options, false) ||
                   natsOptions_SetSendAsap(options, true) ||
                   natsOptions_SetErrorHandler(options, ignore_error, NULL);
    return refused ? NATS_NO_MEMORY : set_security(options, attempt);
}

static void run_attempt(void *context)
{
    struct attempt *attempt = context;
    struct larder_error *error = &attempt->error;
    natsOptions *options = NULL;
    if (broker_check(natsOptions_Create(&options), "start", error) &&
        broker_check(configure(options, attempt), "use the [fleet] settings", error))
        broker_check(natsConnection_Connect(&attempt->connection, options), "connect", error);
    natsOptions_Destroy(options);
}

/* What follows the scheme: "USER:PASSWORD@", which may be empty, and then the host and port. */
static struct slice login_of(const char *url)
{
    const char *start = strstr(url, "://") ? strstr(url, "://") + strlen("://") : url;
    const char *end = strrchr(start, '@');
    return (struct slice){start, end ? (size_t)(end + 1 - start) : 0};
}

static const char *address_of(const char *url)
{
    return login_of(url).data + login_of(url).length;
}

static bool is_numeric(const char *address)
{
    return *address == '[' || strspn(address, "0123456789.") == strcspn(address, ":");
}

static bool try_server(struct broker *broker, const char *url, struct slice login,
                       const char *certified_host, const _Atomic bool *stopping,
                       struct larder_error *error)
{
    struct attempt attempt = {.settings = broker->settings, .certified_host = certified_host};
    struct thread thread;
    login = login_of(url).length ? login_of(url) : login;
    buffer_format(&attempt.url, "nats://%.*s%s", (int)login.length, login.data, address_of(url));
    if (thread_start(&thread, run_attempt, &attempt, &attempt.error) &&
        !thread_join_by(&thread, clock_steady() + CONNECT_TIMEOUT, stopping))
        error_set(&attempt.error, LARDER_BUSY, "NATS: cannot connect: the handshake timed out");
    buffer_free(&attempt.url);
    *error = attempt.error;
    return (broker->connection = attempt.connection);
}

/* Keeps what the cluster has advertised. libnats leaves out the server that it was given. */
static void disconnect(struct broker *broker)
{
    char **urls = NULL;
    int count = 0;
    if (broker->connection &&
        natsConnection_GetDiscoveredServers(broker->connection, &urls, &count) == NATS_OK) {
        buffer_copy(&broker->advertised, &broker->advertised_in_use);
        for (int i = 0; i < count; i++) {
            strings_add(&broker->advertised, urls[i]);
            free(urls[i]);
        }
        free((void *)urls);
    }
    jsCtx_Destroy(broker->jetstream);
    natsConnection_Destroy(broker->connection);
    broker->jetstream = NULL;
    broker->connection = NULL;
}

static bool try_configured(struct broker *broker, const struct buffer *urls, struct slice login,
                           const _Atomic bool *stopping, struct larder_error *error)
{
    size_t count = strings_count(urls), first = randombytes_uniform((uint32_t)count);
    for (size_t i = 0; i < count && !(stopping && *stopping); i++) {
        size_t index = (first + i) % count;
        const char *url = strings_at(urls, index), *address = address_of(url);
        struct larder_error failure;
        if (try_server(broker, url, login, NULL, stopping, &failure)) {
            snprintf(broker->certified_host, sizeof broker->certified_host, "%.*s",
                     is_numeric(address) ? 0 : (int)strcspn(address, ":/"), address);
            return true;
        }
        /* Always the same server's, so that the log does not repeat itself. */
        if (!index)
            *error = failure;
    }
    return false;
}

static bool try_advertised(struct broker *broker, struct slice login, const _Atomic bool *stopping)
{
    struct larder_error ignored;
    EACH_STRING (url, &broker->advertised) {
        const char *host = is_numeric(address_of(url)) && broker->certified_host[0]
                               ? broker->certified_host
                               : NULL;
        if (!(stopping && *stopping) && try_server(broker, url, login, host, stopping, &ignored)) {
            strings_add(&broker->advertised_in_use, url);
            return true;
        }
    }
    return false;
}

bool broker_connect(struct broker *broker, const _Atomic bool *stopping, struct larder_error *error)
{
    BUFFER(urls);
    disconnect(broker);
    buffer_cut(&broker->advertised_in_use, 0);
    strings_add_items(&urls, slice_of(broker->settings->url), ", \t");
    /* The first login serves for every server that has none of its own. */
    struct slice login = slice_of("");
    EACH_STRING (url, &urls)
        login = login.length ? login : login_of(url);
    error_set(error, LARDER_BUSY, "NATS: cannot connect: no server was tried");
    if (!buffer_ok(&urls, error) || !(try_configured(broker, &urls, login, stopping, error) ||
                                      try_advertised(broker, login, stopping)))
        return false;
    jsOptions timeouts;
    jsOptions_Init(&timeouts);
    timeouts.Wait = ANSWER_TIMEOUT;
    if (broker_check(natsConnection_JetStream(&broker->jetstream, broker->connection, &timeouts),
                     "use JetStream", error))
        return true;
    disconnect(broker);
    return false;
}

void broker_close(struct broker *broker)
{
    disconnect(broker);
    buffer_free(&broker->advertised);
    buffer_free(&broker->advertised_in_use);
}

#include "engine/fleet/nats/link.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/handle/locks.h"

#define RETRY_PAUSE (200 * MILLISECOND)

bool link_holds(const struct link *link)
{
    return !link->broken && !link->fleet->stopping;
}

bool link_standing(const struct link *link, struct replica_state *standing,
                   struct larder_error *error)
{
    struct db *db = handle_read(link->larder, error);
    if (!db)
        return false;
    *standing = replica_state(db);
    return handle_read_end(link->larder, db, error);
}

struct settling {
    const struct link *link;
    db_writer *write;
    void *context;
    bool settled_some;
};

static void write_and_settle(struct db *db, void *context)
{
    struct settling *settling = context;
    settling->write(db, settling->context);
    settling->settled_some = replica_settle(db, settling->link->larder->config);
}

bool link_write(const struct link *link, enum db_access access, db_writer *write, void *context,
                struct larder_error *error)
{
    struct settling settling = {link, write, context, false};
    bool ok = access_write(link->larder, access, write_and_settle, &settling, error);
    if (ok && settling.settled_some)
        access_announce(link->larder);
    return ok;
}

struct request {
    struct link *link;
    bool (*run)(struct link *link, struct larder_error *error);
    struct larder_error error;
    pthread_t thread;
    bool started;
};

static void *run_task(void *context)
{
    struct request *request = context;
    if (request->run(request->link, &request->error))
        request->error.code = LARDER_OK;
    request->link->broken = true;
    return NULL;
}

static void meet_stream(struct db *db, void *context)
{
    const struct link *link = context;
    replica_meet_stream(db, link->larder->config, &link->stream);
}

static bool run_link(struct fleet *fleet, struct larder_error *error)
{
    struct broker *broker = &fleet->broker;
    struct link link = {
        .fleet = fleet, .larder = fleet->larder, .broker = broker, .node = broker->settings->node};
    if (broker->connection && natsConnection_IsClosed(broker->connection))
        broker_close(broker);
    if (!broker->connection && !broker_connect(broker, error))
        return false;
    if (natsConnection_Status(broker->connection) != NATS_CONN_STATUS_CONNECTED)
        return fail(error, LARDER_BUSY, "NATS: the connection is lost");
    struct replica_state standing;
    if (!broker_stream(broker, true, &link.stream, error) ||
        !link_standing(&link, &standing, error) ||
        !broker_compare(broker, &standing, &link.stream, error) ||
        !link_write(&link, DB_DURABLE, meet_stream, &link, error))
        return false;

    struct request errands[] = {
        {.run = link_consume}, {.run = link_collect_receipts}, {.run = link_publish}};
    bool ok = true;
    for (size_t i = 0; i < COUNT(errands) && ok; i++) {
        errands[i].link = &link;
        errands[i].started = pthread_create(&errands[i].thread, NULL, run_task, &errands[i]) == 0;
        ok = errands[i].started || fail(error, LARDER_FAILED, "cannot start a thread");
    }
    if (!ok)
        link.broken = true;
    for (size_t i = 0; i < COUNT(errands) && errands[i].started; i++) {
        pthread_join(errands[i].thread, NULL);
        fleet->connected = fleet->caught_up = false;
        if (ok && errands[i].error.code) {
            *error = errands[i].error;
            ok = false;
        }
    }
    return ok;
}

static void *follow(void *context)
{
    struct fleet *fleet = context;
    struct larder_error error, reported = {0};
    AUTO(release_descriptor) int locks = -1;
    for (; !fleet->stopping; clock_sleep(fleet->stopping ? 0 : RETRY_PAUSE)) {
        if (locks < 0)
            locks = locks_open(fleet->larder, &error);
        /* A command may be following the stream just now. */
        if (locks >= 0 && (!locks_take(locks, LOCK_FLEET) || run_link(fleet, &error)))
            continue;
        if (!text_equal(error.message, reported.message))
            log_warning("fleet: %s", error.message);
        reported = error;
    }
    broker_close(&fleet->broker);
    return NULL;
}

struct fleet *fleet_start(struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    struct fleet *fleet = malloc(sizeof *fleet);
    if (fleet)
        *fleet = (struct fleet){.larder = larder, .broker.settings = &config->fleet};
    if (fleet && pthread_create(&fleet->thread, NULL, follow, fleet) == 0)
        return fleet;
    free(fleet);
    error_set(error, LARDER_FAILED, "cannot start a thread");
    return NULL;
}

void fleet_stop(struct fleet *fleet)
{
    if (!fleet)
        return;
    fleet->stopping = true;
    pthread_join(fleet->thread, NULL);
    free(fleet);
}

struct fleet_health fleet_health(struct fleet *fleet)
{
    return (struct fleet_health){fleet->connected, fleet->caught_up};
}

#include "engine/fleet/fleet.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/fleet/nats/connect.h"
#include "engine/fleet/nats/name.h"
#include "engine/fleet/nats/receipts.h"
#include "engine/handle/locks.h"

#define RETRY_PAUSE (200 * MILLISECOND)
#define LONGEST_REST SECOND

struct link_task {
    struct link *link;
    bool (*run)(struct link *link, struct larder_error *error);
    struct larder_error error;
    struct thread thread;
};

static void run_task(void *context)
{
    struct link_task *task = context;
    if (task->run(task->link, &task->error))
        task->error.code = LARDER_OK;
    task->link->broken = true;
}

static void meet_stream(struct db *db, void *context)
{
    const struct link *link = context;
    replica_meet_stream(db, link->larder->config, &link->stream);
}

/* Setting up TLS takes much processor time, so a failure is followed by a rest to match. */
static bool connect_again(struct fleet *fleet, struct larder_error *error)
{
    larder_time began = clock_steady();
    if (broker_connect(&fleet->broker, &fleet->stopping, error))
        return true;
    larder_time end = clock_steady() + smaller(4 * (clock_steady() - began), LONGEST_REST);
    while (!fleet->stopping && clock_steady() < end)
        clock_sleep(smaller(end - clock_steady(), LINK_PAUSE));
    return false;
}

static bool run_link(struct fleet *fleet, struct larder_error *error)
{
    struct broker *broker = &fleet->broker;
    struct link link = {.fleet = fleet, .larder = fleet->larder, .broker = broker};
    if (natsConnection_Status(broker->connection) != NATS_CONN_STATUS_CONNECTED &&
        !connect_again(fleet, error))
        return false;
    struct replica_state replica;
    if (!broker_stream(broker, true, &link.stream, error) ||
        !link_read_replica(&link, &replica, error) ||
        !broker_compare(broker, &replica, &link.stream, error) ||
        !link_write(&link, DB_DURABLE, meet_stream, &link, error) || !name_choose(&link, error))
        return false;

    struct link_task tasks[] = {
        {.run = link_consume}, {.run = link_collect_receipts}, {.run = link_publish}};
    bool ok = true;
    for (size_t i = 0; i < COUNT(tasks) && ok; i++) {
        tasks[i].link = &link;
        ok = thread_start(&tasks[i].thread, run_task, &tasks[i], error);
    }
    if (!ok)
        link.broken = true;
    for (size_t i = 0; i < COUNT(tasks) && tasks[i].thread.started; i++) {
        thread_join(&tasks[i].thread);
        fleet->connected = fleet->caught_up = false;
        if (ok && tasks[i].error.code) {
            *error = tasks[i].error;
            ok = false;
        }
    }
    return ok;
}

static void follow(void *context)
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
        if (!fleet->stopping && !text_equal(error.message, reported.message))
            log_warning("fleet: %s", error.message);
        reported = error;
    }
    broker_close(&fleet->broker);
}

struct fleet *fleet_start(struct larder *larder, struct larder_error *error)
{
    struct fleet *fleet = malloc(sizeof *fleet);
    if (fleet)
        *fleet = (struct fleet){.larder = larder, .broker.settings = &larder->config->fleet};
    if (fleet ? thread_start(&fleet->thread, follow, fleet, error) : fail_memory(error))
        return fleet;
    free(fleet);
    return NULL;
}

void fleet_stop(struct fleet *fleet)
{
    if (!fleet)
        return;
    fleet->stopping = true;
    thread_join(&fleet->thread);
    free(fleet);
}

struct fleet_health fleet_health(struct fleet *fleet)
{
    return (struct fleet_health){fleet->connected, fleet->caught_up, fleet->has_alias};
}

/* Those that this node has heard of, and those that have a consumer. */
static bool list_nodes(struct larder *larder, const struct broker *broker, struct buffer *nodes,
                       struct larder_error *error)
{
    struct db *db = handle_read(larder);
    replica_members(db, nodes);
    if (!handle_read_end(larder, db, error))
        return false;
    jsConsumerNamesList *names = NULL;
    natsStatus status =
        js_ConsumerNames(&names, broker->jetstream, broker->settings->stream, NULL, NULL);
    for (int i = 0; status == NATS_OK && i < names->Count; i++)
        strings_add(nodes, names->List[i]);
    jsConsumerNamesList_Destroy(names);
    strings_remove_repeats(nodes);
    return (status == NATS_NOT_FOUND || broker_check(status, "list the consumers", error)) &&
           buffer_ok(nodes, error);
}

static bool open_broker(struct larder *larder, struct broker *broker, struct stream_state *stream,
                        struct buffer *nodes, struct larder_error *error)
{
    const struct config *config = larder->config;
    if (!config->fleet.present)
        return fail(error, LARDER_INVALID, "%s has no [fleet] section", config->file);
    broker->settings = &config->fleet;
    return broker_connect(broker, NULL, error) && broker_stream(broker, false, stream, error) &&
           list_nodes(larder, broker, nodes, error);
}

bool fleet_status(struct larder *larder, member_visitor *visit, void *context,
                  struct larder_error *error)
{
    AUTO(broker_close) struct broker broker = {0};
    struct stream_state stream;
    BUFFER(nodes);
    if (!open_broker(larder, &broker, &stream, &nodes, error))
        return false;
    EACH_STRING (node, &nodes) {
        CONSUMER(info) = broker_consumer(&broker, node, error);
        if (!info && error->code != LARDER_NOT_FOUND)
            return false;
        struct db *db = handle_read(larder);
        int64_t heard = db_number(db, SQL_FLEET_APPLIED, .node = TEXT(node));
        if (!handle_read_end(larder, db, error))
            return false;
        int64_t applied = info ? broker_applied(&broker, info, heard) : heard;
        visit(context, &(struct member){node, info && info->PushBound, applied,
                                        larger(stream.last - applied, 0)});
    }
    return true;
}

bool fleet_remove(struct larder *larder, const char *node, struct larder_error *error)
{
    AUTO(broker_close) struct broker broker = {0};
    struct stream_state stream;
    BUFFER(nodes);
    if (!open_broker(larder, &broker, &stream, &nodes, error))
        return false;
    if (!strings_contain(&nodes, node) || !node_name_is_valid(node))
        return fail(error, LARDER_NOT_FOUND, "the fleet has no node named %.100s", node);
    CONSUMER(info) = broker_consumer(&broker, node, error);
    if (info && info->PushBound)
        return fail(error, LARDER_FAILED,
                    "%s is still running, and would join again; stop it first", node);
    return broker_remove_member(&broker, node, info, error);
}

/* Listing and retiring members, for the command line. */
#include "engine/fleet/fleet.h"
#include "engine/fleet/nats/broker.h"

/* Those that this node has heard of, and those that have a consumer. */
static bool list_nodes(struct larder *larder, const struct broker *broker, struct buffer *nodes,
                       struct larder_error *error)
{
    struct db *db = handle_read(larder, error);
    if (!db)
        return false;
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
    return broker_connect(broker, error) && broker_stream(broker, false, stream, error) &&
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
        int64_t applied = info ? consumer_applied(info) : 0;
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
    return broker_publish_membership(&broker, node, MEMBER_LEAVES, error) &&
           (!info || broker_check(js_DeleteConsumer(broker.jetstream, broker.settings->stream, node,
                                                    NULL, NULL),
                                  "remove the consumer", error));
}

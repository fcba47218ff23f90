#include "engine/fleet/nats/receipts.h"

#include "engine/base/clock.h"
#include "engine/base/json_read.h"
#include "engine/base/json_write.h"

enum {
    BATCH = 256,
    MOST_VALUES = 100
};
#define POLL_INTERVAL (500 * MILLISECOND)
/* How long one receipt waits for the next, so that those for an event make one write. */
#define GATHERING (2 * MILLISECOND)

struct receipts {
    struct {
        char node[NODE_SIZE];
        int64_t applied;
    } list[BATCH];
    size_t count;
    int64_t expected; /* for each event: one from every other member */
};

void link_send_receipt(const struct link *link, const char *node, int64_t applied)
{
    BUFFER(text);
    json_open(&text, NULL, '{');
    json_put_number(&text, "version", MESSAGE_VERSION);
    json_put_text(&text, "node", link->node);
    json_put_text(&text, "stream", link->stream.id);
    json_put_number(&text, "applied", applied);
    json_close(&text, '}');
    if (!text.failed)
        natsConnection_PublishString(link->broker->connection,
                                     broker_subject(link->broker, "applied", node).text, text.data);
}

static void add(struct receipts *receipts, const char *node, int64_t applied)
{
    snprintf(receipts->list[receipts->count].node, NODE_SIZE, "%s", node);
    receipts->list[receipts->count++].applied = applied;
}

static void read_receipt(const struct link *link, natsMsg *raw, struct receipts *receipts)
{
    struct larder_error ignored;
    BUFFER(text);
    buffer_add(&text, natsMsg_GetData(raw), (size_t)natsMsg_GetDataLength(raw));
    JSON(root) = json_read(&text, MOST_VALUES, &ignored);
    const char *node = json_text(json_member(root, "node")),
               *stream = json_text(json_member(root, "stream"));
    if (node && stream && text_equal(stream, link->stream.id) &&
        json_object_get_int(json_member(root, "version")) == MESSAGE_VERSION)
        add(receipts, node, json_object_get_int64(json_member(root, "applied")));
}

static void list_lagging(struct db *db, const char *self, struct buffer *nodes)
{
    QUERY(query, db, SQL_FLEET_LAGGING, .self = TEXT(self));
    while (query_next(&query))
        strings_add(nodes, query.node.text);
}

static bool ask_server(const struct link *link, struct receipts *receipts,
                       struct larder_error *error)
{
    BUFFER(nodes);
    struct db *db = handle_read(link->larder);
    list_lagging(db, link->node, &nodes);
    if (!handle_read_end(link->larder, db, error))
        return false;
    EACH_STRING (node, &nodes) {
        CONSUMER(info) = link_holds(link) && receipts->count < BATCH
                             ? broker_consumer(link->broker, node, error)
                             : NULL;
        /* That of a node which is away may be counting places that the stream has since reused. */
        if (info && info->PushBound)
            add(receipts, node, broker_applied(link->broker, info, 0));
    }
    return true;
}

static void note_receipts(struct db *db, void *context)
{
    struct receipts *receipts = context;
    receipts->expected = db_number(db, SQL_FLEET_COUNT_MEMBERS) - 1;
    for (size_t i = 0; i < receipts->count; i++)
        db_run(db, SQL_FLEET_SET_APPLIED, .node = TEXT(receipts->list[i].node),
               .applied = INT(receipts->list[i].applied));
}

static bool gather(const struct link *link, natsSubscription *subscription,
                   struct receipts *receipts, struct larder_error *error)
{
    int waiting = 0;
    receipts->count = 0;
    do {
        natsMsg *raw;
        natsStatus status = natsSubscription_NextMsg(
            &raw, subscription, (receipts->count ? GATHERING : LINK_PAUSE) / MILLISECOND);
        if (status != NATS_OK)
            return status == NATS_TIMEOUT || broker_check(status, "receive", error);
        read_receipt(link, raw, receipts);
        natsMsg_Destroy(raw);
        natsSubscription_GetPending(subscription, &waiting, NULL);
    } while (link_holds(link) && receipts->count < BATCH / 2 &&
             (waiting > 0 || (int64_t)receipts->count < receipts->expected));
    return true;
}

static bool collect(struct link *link, natsSubscription *subscription, struct larder_error *error)
{
    struct receipts receipts = {0};
    for (larder_time next_poll = clock_steady() + POLL_INTERVAL; link_holds(link);) {
        if (!gather(link, subscription, &receipts, error))
            return false;
        if (clock_steady() >= next_poll) {
            if (!ask_server(link, &receipts, error))
                return false;
            next_poll = clock_steady() + POLL_INTERVAL;
        }
        if (receipts.count && !link_write(link, DB_WRITE, note_receipts, &receipts, error))
            return false;
    }
    return true;
}

bool link_collect_receipts(struct link *link, struct larder_error *error)
{
    natsSubscription *subscription = NULL;
    bool ok = broker_check(natsConnection_SubscribeSync(
                               &subscription, link->broker->connection,
                               broker_subject(link->broker, "applied", link->node).text),
                           "subscribe", error) &&
              collect(link, subscription, error);
    natsSubscription_Destroy(subscription);
    return ok;
}

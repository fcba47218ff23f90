/* From the stream to this node's journal, through its durable consumer. */
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/fleet/nats/name.h"
#include "engine/fleet/nats/receipts.h"

enum {
    BATCH = 64,
    MOST_UNACKNOWLEDGED = 256
};
#define CHECK_INTERVAL SECOND
/* On a replicated stream an acknowledgement is a Raft write, so one is made to cover several. */
#define ACKNOWLEDGEMENT_DELAY (200 * MILLISECOND)
#define NANOSECONDS 1000

struct consumer {
    struct link *link;
    natsSubscription *subscription;
    struct replica_state replica;
    uint64_t deliveries;
    int64_t received;           /* the highest place in the stream so far */
    int64_t goal;               /* it is caught up once this is applied */
    natsMsg *unacknowledged;    /* the latest; acknowledging it covers all before */
    larder_time acknowledge_at; /* on the steady clock */
    int64_t acknowledged;
    struct buffer senders; /* a list of the nodes that are waiting to hear */
    int64_t idle_backlog;  /* what the server said was undelivered at the last check */
    larder_time next_check;
    larder_time next_review; /* of its name */
    bool joined;
    bool must_announce_members; /* the stream may no longer say who the members are */

    struct message batch[BATCH];
    int64_t sequences[BATCH];
    size_t count;
};

/* Two nodes that start at once may both find the name free. The later one replaces the consumer. */
static bool check_owner(const struct link *link, struct larder_error *error)
{
    CONSUMER(info) = broker_consumer(link->broker, link->node, error);
    return info && (name_owns(link, info) ||
                    fail(error, LARDER_BUSY, "another process has connected as %s", link->node));
}

/*
 * The database, not the server, knows how far this node has got. So the consumer is made anew for
 * each link, starting just after what has been applied.
 */
static bool subscribe(struct consumer *consumer, struct larder_error *error)
{
    const struct link *link = consumer->link;
    const struct broker *broker = link->broker;
    const char *stream = broker->settings->stream;
    CONSUMER(old) = broker_consumer(broker, link->node, error);
    /* One that does not answer has no leader, and deleting it is quicker than its election. */
    bool exists = old || error->code != LARDER_NOT_FOUND;
    if (name_is_held(link, old))
        return fail(error, LARDER_BUSY, "another process has connected as %s", link->node);
    if (exists &&
        !broker_check(js_DeleteConsumer(broker->jetstream, stream, link->node, NULL, NULL),
                      "renew the consumer", error))
        return false;

    natsInbox *inbox = NULL;
    jsSubOptions binding;
    jsSubOptions_Init(&binding);
    binding.Stream = stream;
    binding.Consumer = link->node;
    jsConsumerConfig config;
    jsConsumerConfig_Init(&config);
    config.Durable = link->node;
    link->fleet->claim = digest_random();
    config.Description = link->fleet->claim.text;
    config.DeliverPolicy = js_DeliverByStartSequence;
    config.OptStartSeq = (uint64_t)consumer->replica.applied + 1;
    config.AckPolicy = js_AckAll;
    config.AckWait = HOUR * NANOSECONDS;
    config.MaxAckPending = MOST_UNACKNOWLEDGED;
    natsStatus status = natsInbox_Create(&inbox);
    config.DeliverSubject = inbox;
    if (!status)
        status = js_AddConsumer(NULL, broker->jetstream, stream, &config, NULL, NULL);
    if (!status)
        status = js_SubscribeSync(&consumer->subscription, broker->jetstream, NULL, NULL, &binding,
                                  NULL);
    natsInbox_Destroy(inbox);
    return broker_check(status, "create the consumer", error) && check_owner(link, error);
}

/* Takes the message over. */
static bool accept_message(struct consumer *consumer, natsMsg *raw, struct larder_error *error)
{
    jsMsgMetaData *about = NULL;
    if (!consumer->unacknowledged)
        consumer->acknowledge_at = clock_steady() + ACKNOWLEDGEMENT_DELAY;
    natsMsg_Destroy(consumer->unacknowledged);
    consumer->unacknowledged = raw;
    if (!broker_check(natsMsg_GetMetaData(&about, raw), "place a message", error))
        return false;
    int64_t sequence = (int64_t)about->Sequence.Stream;
    bool next_delivery = about->Sequence.Consumer == consumer->deliveries + 1;
    consumer->deliveries = about->Sequence.Consumer;
    jsMsgMetaData_Destroy(about);
    /* A jump means that the stream has dropped messages, unless some were only lost on the way. */
    if (sequence > consumer->received + 1 && !next_delivery)
        return fail(error, LARDER_BUSY, "NATS: a delivery was lost");
    if (sequence > consumer->received + 1)
        consumer->link->last_sent = 0;
    consumer->received = larger(consumer->received, sequence);

    BUFFER(text);
    struct message *message = &consumer->batch[consumer->count];
    *message = (struct message){0};
    consumer->sequences[consumer->count++] = sequence;
    buffer_add(&text, natsMsg_GetData(raw), (size_t)natsMsg_GetDataLength(raw));
    if (!message_read(&text, message, error)) {
        if (error->code == LARDER_FAILED)
            return false;
        log_warning("fleet: message %lld: %s", (long long)sequence, error->message);
        message->kind = MESSAGE_UNREADABLE;
    } else if (!text_equal(message->node, consumer->link->node)) {
        if (message->kind == MESSAGE_EVENT && !strings_contain(&consumer->senders, message->node))
            strings_add(&consumer->senders, message->node);
    } else if (message->kind == MESSAGE_LEAVE) {
        consumer->joined = false;
    }
    return true;
}

static void journal_batch(struct db *db, void *context)
{
    struct consumer *consumer = context;
    bool purged = false;
    for (size_t i = 0; i < consumer->count; i++)
        replica_receive(db, consumer->link->larder->config, consumer->sequences[i],
                        &consumer->batch[i], &purged);
}

static bool receive(struct consumer *consumer, struct larder_error *error)
{
    natsStatus status = NATS_OK;
    natsMsg *raw;
    bool ok = true, foreign = false;
    for (int waiting = 1; ok && waiting > 0 && consumer->count < BATCH;) {
        if ((status =
                 natsSubscription_NextMsg(&raw, consumer->subscription, LINK_PAUSE / MILLISECOND)))
            break;
        ok = accept_message(consumer, raw, error);
        natsSubscription_GetPending(consumer->subscription, &waiting, NULL);
    }
    for (size_t i = 0; i < consumer->count; i++)
        foreign |= !text_equal(consumer->batch[i].node, consumer->link->node);
    /* This node's own entries are on its disk already. */
    ok = ok && (status == NATS_TIMEOUT || broker_check(status, "receive", error)) &&
         (!consumer->count || link_write(consumer->link, foreign ? DB_DURABLE : DB_WRITE,
                                         journal_batch, consumer, error));
    while (consumer->count)
        event_free(&consumer->batch[--consumer->count].event);
    return ok;
}

static bool is_applied(struct db *db, void *context)
{
    struct consumer *consumer = context;
    consumer->replica = replica_state(db);
    /* A command that runs the indexer itself has no other deadline. */
    return consumer->replica.applied == consumer->replica.position || !link_holds(consumer->link);
}

static bool has_applied_all(const struct consumer *consumer)
{
    const struct replica_state *replica = &consumer->replica;
    return replica->applied == replica->position && replica->position >= consumer->received;
}

static bool send_receipts(struct consumer *consumer, struct larder_error *error)
{
    struct link *link = consumer->link;
    if (has_applied_all(consumer) && !consumer->senders.length)
        return true;
    if (!access_await(link->larder, is_applied, consumer, LINK_PAUSE, error))
        return false;
    /* A node that gets the receipt may send its next request here at once. */
    if (link->larder->config->servings & SERVED_FROM_FILES)
        clock_let_files_pass(larder_now());
    EACH_STRING (node, &consumer->senders)
        link_send_receipt(link, node, consumer->replica.applied);
    if (has_applied_all(consumer))
        buffer_cut(&consumer->senders, 0);
    return true;
}

static bool acknowledge(struct consumer *consumer, struct larder_error *error)
{
    bool due = clock_steady() >= consumer->acknowledge_at || !link_holds(consumer->link) ||
               consumer->received - consumer->acknowledged >= BATCH;
    if (!consumer->unacknowledged || !due || !has_applied_all(consumer))
        return true;
    natsStatus status = natsMsg_Ack(consumer->unacknowledged, NULL);
    natsMsg_Destroy(consumer->unacknowledged);
    consumer->unacknowledged = NULL;
    consumer->acknowledged = consumer->received;
    return broker_check(status, "acknowledge", error);
}

/* No messages may mean no events, or that the consumer or its messages were deleted. */
static bool check(struct consumer *consumer, int64_t received_before, struct larder_error *error)
{
    const struct link *link = consumer->link;
    if (natsConnection_Status(link->broker->connection) != NATS_CONN_STATUS_CONNECTED)
        return fail(error, LARDER_BUSY, "NATS: the connection is lost");
    if (consumer->received != received_before) {
        consumer->idle_backlog = 0;
        consumer->next_check = clock_steady() + CHECK_INTERVAL;
    }
    if (clock_steady() < consumer->next_check)
        return true;
    consumer->next_check = clock_steady() + CHECK_INTERVAL;
    struct stream_state stream;
    if (!check_owner(link, error) || !broker_stream(link->broker, false, &stream, error))
        return false;
    if (stream.first > link->stream.first)
        return fail(error, LARDER_BUSY, "NATS: the stream has lost its start");
    /* While something is stuck here, the server is right to hold the rest back. */
    bool stalled = consumer->idle_backlog > 0 && !consumer->unacknowledged;
    consumer->idle_backlog = stream.last - consumer->received;
    consumer->goal = stalled || consumer->unacknowledged ? stream.last : consumer->goal;
    return (!stalled && text_equal(stream.id, link->stream.id) && consumer->idle_backlog >= 0) ||
           fail(error, LARDER_BUSY, "NATS: deliveries have stopped");
}

static bool is_member(struct db *db, void *context)
{
    struct consumer *consumer = context;
    consumer->joined = db_number(db, SQL_FLEET_IS_MEMBER, .node = TEXT(consumer->link->node));
    return true;
}

/* It is caught up once it has read as far as its own joining. */
static bool join(struct consumer *consumer, struct larder_error *error)
{
    const struct link *link = consumer->link;
    struct stream_state stream;
    if (consumer->joined)
        return true;
    if (!broker_publish_membership(link->broker, link->node, MEMBER_JOINS, error) ||
        !broker_stream(link->broker, false, &stream, error))
        return false;
    consumer->goal = stream.last;
    return consumer->joined = true;
}

static bool list_members(struct db *db, void *nodes)
{
    replica_members(db, nodes);
    return true;
}

/* Otherwise a node that joins later would not wait for those that are away. */
static bool announce_members(struct consumer *consumer, struct larder_error *error)
{
    const struct link *link = consumer->link;
    BUFFER(nodes);
    if (!access_watch(link->larder, list_members, &nodes, 0, error) || !buffer_ok(&nodes, error))
        return false;
    EACH_STRING (node, &nodes)
        if (!text_equal(node, link->node) &&
            !broker_publish_membership(link->broker, node, MEMBER_STAYS, error))
            return false;
    consumer->must_announce_members = false;
    return true;
}

static bool consume(struct consumer *consumer, struct larder_error *error)
{
    struct link *link = consumer->link;
    struct fleet *fleet = link->fleet;
    if (!link_read_replica(link, &consumer->replica, error) || !subscribe(consumer, error) ||
        !access_watch(link->larder, is_member, consumer, 0, error))
        return false;
    consumer->received = consumer->replica.applied;
    consumer->goal = link->stream.last;
    /* If the stream has lost its start, it may have lost this node's joining too. */
    bool whole = link->stream.first == 1 && link->stream.last > 0 && consumer->replica.applied > 0;
    consumer->must_announce_members = consumer->joined && !whole;
    consumer->joined &= whole;
    fleet->connected = true;
    while (link_holds(link)) {
        int64_t received = consumer->received;
        if (!join(consumer, error) || !receive(consumer, error) ||
            !send_receipts(consumer, error) || !acknowledge(consumer, error) ||
            !check(consumer, received, error))
            return false;
        bool caught_up = consumer->joined && consumer->replica.applied >= consumer->goal;
        /* Only now does it know of every member that has left. */
        if (caught_up && consumer->must_announce_members && !announce_members(consumer, error))
            return false;
        if (caught_up && clock_steady() >= consumer->next_review) {
            if (!name_review(link, error))
                return false;
            consumer->next_review = fleet->has_alias ? clock_steady() + CHECK_INTERVAL : NEVER;
        }
        if (caught_up && !fleet->caught_up)
            log_notice("fleet: caught up as %s", link->node);
        fleet->caught_up = caught_up;
    }
    return acknowledge(consumer, error);
}

bool link_consume(struct link *link, struct larder_error *error)
{
    struct consumer *consumer = calloc(1, sizeof *consumer);
    if (!consumer)
        return fail_memory(error);
    consumer->link = link;
    bool ok = consume(consumer, error);
    natsMsg_Destroy(consumer->unacknowledged);
    natsSubscription_Destroy(consumer->subscription);
    buffer_free(&consumer->senders);
    free(consumer);
    return ok;
}

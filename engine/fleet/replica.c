#include "engine/fleet/replica.h"

#include <inttypes.h>

#include "engine/base/log.h"

#define MISSED "the stream no longer has all that this node missed"

struct replica_state replica_state(struct db *db)
{
    struct replica_state replica = {0};
    QUERY(query, db, SQL_FLEET_STATE);
    if (query_next(&query)) {
        snprintf(replica.stream, UID_SIZE, "%s", query.stream.text);
        snprintf(replica.digest, UID_SIZE, "%s", query.digest.text);
        replica.position = query.position.number;
        replica.applied = query.applied.number;
    }
    return replica;
}

void replica_members(struct db *db, struct buffer *nodes)
{
    QUERY(query, db, SQL_FLEET_MEMBERS);
    while (query_next(&query))
        strings_add(nodes, query.node.text);
}

void replica_post(struct db *db, int64_t id)
{
    db_run(db, SQL_FLEET_NAME_ENTRY, .id = INT(id), .uid = TEXT(NULL), .sequence = TEXT(NULL));
    db_run(db, SQL_FLEET_POST, .id = INT(id));
}

bool replica_owed(struct db *db, const struct config *config, int64_t id, struct buffer *nodes)
{
    if (!config->fleet.present || !db_number(db, SQL_FLEET_IS_OPEN, .id = INT(id)))
        return false;
    QUERY(query, db, SQL_FLEET_OWED, .id = INT(id), .own = TEXT(config->fleet.node));
    while (query_next(&query))
        strings_add(nodes, query.node.text);
    return true;
}

/* The server's limit on unacknowledged messages bounds these, in place of max-backlog. */
static void journal_foreign(struct db *db, const struct config *config, const struct event *event,
                            const char *actor, const char *uid, int64_t sequence)
{
    int64_t id = journal_add(db, config, event, actor, larder_now());
    db_run(db, SQL_FLEET_NAME_ENTRY, .id = INT(id), .uid = TEXT(uid), .sequence = INT(sequence));
}

/* What was missed may have been a purge, so an invalidation would not be enough. */
static void purge_everything(struct db *db, const struct config *config, int64_t sequence,
                             const char *why)
{
    EVENT(event);
    event_select_everything(&event);
    event.purge = true;
    log_warning("fleet: %s; purging everything", why);
    journal_foreign(db, config, &event, "fleet", NULL, sequence);
}

void replica_meet_stream(struct db *db, const struct config *config,
                         const struct stream_state *stream)
{
    db_run(db, SQL_FLEET_REWIND_RECEIPTS);
    struct replica_state replica = replica_state(db);
    bool replaced = !text_equal(replica.stream, stream->id) || stream->last < replica.position ||
                    stream->rewritten;
    if (replaced) {
        db_run(db, SQL_FLEET_SET_STREAM, .stream = TEXT(stream->id));
        db_script(db, SQL_FLEET_FORGET_SEQUENCES);
        replica.position = 0;
    }
    if (replaced && replica.stream[0])
        purge_everything(db, config, 1, "the stream has been replaced or wound back");
    else if (stream->first > replica.position + 1)
        purge_everything(db, config, replica.position + 1, MISSED);
    db_run(db, SQL_FLEET_SET_POSITION, .position = INT(stream->first - 1), .digest = TEXT(""));
}

static void receive_event(struct db *db, const struct config *config, int64_t sequence,
                          const struct message *message)
{
    char uid[UID_SIZE + 24], actor[ACTOR_SIZE];
    int64_t own = db_number(db, SQL_FLEET_FIND_ENTRY, .uid = TEXT(message->uid));
    if (own && message->last)
        db_run(db, SQL_FLEET_SET_SENT, .id = INT(own), .sequence = INT(sequence));
    /*
     * An entry of this node's was applied at once. If another node's change of attribute has come
     * since, it is applied again in its place in the stream, so that all end up alike.
     */
    if (own && !(message->event.attribute && db_number(db, SQL_FLEET_CROSSED, .id = INT(own))))
        return;
    snprintf(uid, sizeof uid, "%s/%" PRId64, message->uid, message->part);
    snprintf(actor, sizeof actor, "%.90s via %s", message->actor, message->node);
    if (!db_number(db, SQL_FLEET_FIND_ENTRY, .uid = TEXT(uid)))
        journal_foreign(db, config, &message->event, actor, uid, sequence);
}

void replica_receive(struct db *db, const struct config *config, int64_t sequence,
                     const struct message *message, bool *purged)
{
    int64_t position = replica_state(db).position;
    if (sequence <= position)
        return;
    bool unreadable = message->kind == MESSAGE_UNREADABLE;
    if ((sequence > position + 1 || unreadable) && !*purged) {
        purge_everything(db, config, position + 1, unreadable ? "a message is unreadable" : MISSED);
        *purged = true;
    }
    if (message->kind == MESSAGE_EVENT)
        receive_event(db, config, sequence, message);
    else if (!unreadable)
        db_run(db, message->kind == MESSAGE_JOIN ? SQL_FLEET_ADD_MEMBER : SQL_FLEET_REMOVE_MEMBER,
               .node = TEXT(message->node));
    db_run(db, SQL_FLEET_SET_POSITION, .position = INT(sequence),
           .digest = TEXT(message->digest.text));
}

bool replica_settle(struct db *db, const struct config *config)
{
    return db_run(db, SQL_FLEET_SETTLE, .own = TEXT(config->fleet.node));
}

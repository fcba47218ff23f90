/* From this node's journal to the stream. */
#include "engine/fleet/nats/link.h"

#include <inttypes.h>
#include <stdatomic.h>

enum {
    LARGEST_MESSAGE = 1 << 20
};

struct sending {
    struct link *link;
    int64_t after;
    int64_t id;
    char uid[UID_SIZE];
    struct entry entry;
    struct event event;
    int64_t repeated;
};

static bool find_unsent(struct db *db, void *context)
{
    struct sending *sending = context;
    QUERY(query, db, SQL_FLEET_UNSENT, .after_id = INT(sending->after));
    if (!query_next(&query))
        return false;
    snprintf(sending->uid, UID_SIZE, "%s", query.uid.text);
    sending->id = query.id.number;
    return journal_get(db, sending->id, &sending->entry, &sending->event);
}

static bool send_part(void *context, const char *topic, int64_t part, const struct buffer *text,
                      struct larder_error *error)
{
    struct sending *sending = context;
    char id[UID_SIZE + 24];
    snprintf(id, sizeof id, "%s/%" PRId64, sending->uid, part);
    return broker_publish(sending->link->broker, topic, id, text, &sending->repeated, error);
}

static void note_sent(struct db *db, void *context)
{
    const struct sending *sending = context;
    db_run(db, SQL_FLEET_SET_SENT, .id = INT(sending->id), .sequence = INT(sending->repeated));
}

static bool send_next(struct sending *sending, struct larder_error *error)
{
    struct link *link = sending->link;
    size_t size =
        (size_t)smaller(natsConnection_GetMaxPayload(link->broker->connection), LARGEST_MESSAGE);
    if (!access_watch(link->larder, find_unsent, sending, LINK_PAUSE, error))
        return false;
    if (!sending->id)
        return true;
    if (!message_send_event(link->node, sending->uid, sending->entry.actor, &sending->event, size,
                            send_part, sending, error))
        return false;
    /* If the consumer has wound it back meanwhile, that stands. */
    atomic_compare_exchange_strong(&link->last_sent, &sending->after, sending->id);
    /* Its place is normally noted when it is read back, but a repeat may never be. */
    return !sending->repeated || link_write(link, DB_WRITE, note_sent, sending, error);
}

bool link_publish(struct link *link, struct larder_error *error)
{
    bool ok = true;
    while (ok && link_holds(link)) {
        struct sending sending = {.link = link, .after = link->last_sent};
        ok = send_next(&sending, error);
        event_free(&sending.event);
    }
    return ok;
}

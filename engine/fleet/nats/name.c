#include "engine/fleet/nats/name.h"

#include "engine/base/clock.h"
#include "engine/base/log.h"

/* The server may take a moment to notice that the process before this one has gone. */
#define HANDOVER SECOND

struct naming {
    const char *own; /* as configured */
    char alias[NODE_SIZE];
    bool has_alias; /* it stands in for `own`, and is not just left over */
    bool is_duplicate;
    bool own_is_member;
};

static bool read_naming(const struct link *link, struct naming *naming, struct larder_error *error)
{
    struct db *db = handle_read(link->larder);
    *naming = (struct naming){.own = link->broker->settings->node};
    QUERY(query, db, SQL_FLEET_NAMING);
    if (query_next(&query)) {
        snprintf(naming->alias, NODE_SIZE, "%s", query.alias.text);
        naming->has_alias = text_equal(query.taken.text, naming->own);
        naming->is_duplicate = naming->has_alias && query.is_duplicate.number;
    }
    query_end(&query);
    naming->own_is_member = db_number(db, SQL_FLEET_IS_MEMBER, .node = TEXT(naming->own));
    return handle_read_end(link->larder, db, error);
}

static void write_naming(struct db *db, void *context)
{
    const struct naming *naming = context;
    db_run(db, SQL_FLEET_SET_NAMING, .alias = TEXT(naming->alias),
           .taken = TEXT(naming->has_alias ? naming->own : ""),
           .is_duplicate = INT(naming->has_alias && naming->is_duplicate));
}

bool name_owns(const struct link *link, const jsConsumerInfo *consumer)
{
    const char *claim = consumer->Config->Description;
    return claim && *claim && text_equal(claim, link->fleet->claim.text);
}

bool name_is_held(const struct link *link, const jsConsumerInfo *consumer)
{
    return consumer && consumer->PushBound && !name_owns(link, consumer);
}

/* `answer` is that to the request for the consumer of the node's own name. */
static bool is_free(const struct link *link, const struct naming *naming,
                    const jsConsumerInfo *holder, const struct larder_error *answer)
{
    return (holder || answer->code == LARDER_NOT_FOUND) && !name_is_held(link, holder) &&
           !(naming->is_duplicate && naming->own_is_member);
}

bool name_choose(struct link *link, struct larder_error *error)
{
    struct fleet *fleet = link->fleet;
    struct naming naming;
    if (!read_naming(link, &naming, error))
        return false;
    CONSUMER(holder) = broker_consumer(link->broker, naming.own, error);
    bool had_alias = naming.has_alias;
    naming.has_alias = had_alias && !is_free(link, &naming, holder, error);
    /* A machine may have been cloned with its alias. */
    CONSUMER(second) = naming.alias[0] ? broker_consumer(link->broker, naming.alias, error) : NULL;
    bool is_held = name_is_held(link, naming.has_alias ? second : holder);
    if (!is_held)
        fleet->handover_ends = 0;
    else if (!fleet->handover_ends)
        fleet->handover_ends = clock_steady() + HANDOVER;
    if (is_held && clock_steady() < fleet->handover_ends)
        return fail(error, LARDER_BUSY, "another process is connected as %s",
                    naming.has_alias ? naming.alias : naming.own);

    if (is_held && (!naming.alias[0] || name_is_held(link, second)))
        snprintf(naming.alias, NODE_SIZE, "%.47s-duplicate-%.6s", naming.own, digest_random().text);
    naming.has_alias |= is_held;
    if ((is_held || naming.has_alias != had_alias) &&
        !link_write(link, DB_DURABLE, write_naming, &naming, error))
        return false;
    if (naming.has_alias && !fleet->has_alias)
        log_warning("fleet: another running node is named %s too, so this one joins as %s. Give it "
                    "a name of its own; or if the other has gone, run `larder fleet remove %s`",
                    naming.own, naming.alias, naming.own);
    fleet->handover_ends = 0;
    fleet->has_alias = naming.has_alias;
    snprintf(link->node, NODE_SIZE, "%s", naming.has_alias ? naming.alias : naming.own);
    return true;
}

static bool retire_alias(const struct link *link, struct naming *naming, struct larder_error *error)
{
    CONSUMER(consumer) = broker_consumer(link->broker, naming->alias, error);
    if (!consumer && error->code != LARDER_NOT_FOUND)
        return false;
    /* It stays if it has become the node's name, or a clone of this machine is using it. */
    if (!text_equal(naming->alias, naming->own) && !name_is_held(link, consumer) &&
        !broker_remove_member(link->broker, naming->alias, consumer, error))
        return false;
    naming->alias[0] = '\0';
    return link_write(link, DB_DURABLE, write_naming, naming, error);
}

bool name_review(struct link *link, struct larder_error *error)
{
    struct naming naming;
    if (!read_naming(link, &naming, error))
        return false;
    if (!naming.has_alias)
        return !naming.alias[0] || retire_alias(link, &naming, error);
    CONSUMER(holder) = broker_consumer(link->broker, naming.own, error);
    int64_t began = link->stream.last;
    if (holder && !naming.is_duplicate && broker_applied(link->broker, holder, began) > began) {
        naming.is_duplicate = true;
        return link_write(link, DB_DURABLE, write_naming, &naming, error);
    }
    if (is_free(link, &naming, holder, error))
        link->broken = true;
    return true;
}

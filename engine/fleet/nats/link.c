#include "engine/fleet/nats/link.h"

#include "engine/indexer/indexer.h"

bool link_holds(const struct link *link)
{
    return !link->broken && !link->fleet->stopping;
}

bool link_read_replica(const struct link *link, struct replica_state *replica,
                       struct larder_error *error)
{
    struct db *db = handle_read(link->larder);
    *replica = replica_state(db);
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
    if (ok && settling.settled_some && link->larder->resident)
        indexer_announce(link->larder->resident);
    return ok;
}

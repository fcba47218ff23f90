/*
 * The name under which this node follows the stream. A cloned machine has its original's name and
 * database, so only the server can tell them apart: by who is connected to the name's consumer.
 *
 *  1. A process never replaces a connected consumer that it did not make itself.
 *  2. If its name is taken, it joins under an alias, so that invalidations wait for both machines.
 *  3. The holder may be its own connection from before a power cut. Unless that is seen to apply a
 *     message, the node takes its name back as soon as the server has dropped the connection.
 *  4. Otherwise it keeps the alias until it is renamed, or the holder is removed from the fleet.
 *  5. The alias leaves the fleet once the node has caught up under its own name.
 */
#pragma once

#include "engine/fleet/nats/link.h"

/* Sets the link's `node`, and the fleet's `has_alias`. */
bool name_choose(struct link *link, struct larder_error *error);
/* Whether this process made the consumer. */
bool name_owns(const struct link *link, const jsConsumerInfo *consumer);
/* Whether another process is connected to the consumer, which may be NULL. */
bool name_is_held(const struct link *link, const jsConsumerInfo *consumer);
/* For a link that is caught up, now and then. Ends the link if the node's name has become free. */
bool name_review(struct link *link, struct larder_error *error);

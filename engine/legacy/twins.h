/* The other spellings of a URI, which `also` in [purge-client] adds to a purge. */
#pragma once

#include "engine/config/config.h"

/* The sections that have an address. Only the list is owned. */
struct purge_clients {
    const struct purge_client **list;
    size_t count;
};

/* Whether the event is all within the scope of a section with `soft = honour`. */
bool clients_honour_soft(const struct purge_clients *clients, const struct event *event);
/* The same for `refresh = yes`. */
bool clients_refresh(const struct purge_clients *clients, const struct event *event);

/*
 * Pure. Adds the twins to an event whose scope has been checked. Those for `queries` are of another
 * type, so they go into an event of their own. A section's `also` counts only where its scope has
 * both the selector and the twin.
 */
bool twins_add(const struct purge_clients *clients, struct event *event, struct event *queries,
               struct larder_error *error);

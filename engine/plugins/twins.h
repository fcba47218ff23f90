/* The other spellings of a URI, which `also` in [purge-client] adds to a purge. */
#pragma once

#include "engine/config/config.h"

/* The sections that have an address. Only the list is owned. */
struct purge_clients {
    const struct purge_client **list;
    size_t count;
};

/* Heeds `soft = honour` and `refresh = yes` of each section whose scope has all of the event. */
void clients_apply_settings(const struct purge_clients *clients, struct event *event);

/*
 * Pure. Adds the twins to an event whose scope has been checked. Those for `queries` are of another
 * type, so they go into an event of their own. A section's `also` counts only where its scope has
 * both the selector and the twin.
 */
bool twins_add(const struct purge_clients *clients, struct event *event, struct event *queries,
               struct larder_error *error);

/* The URIs that people hand to a command: typed, one a line, or in a column of a table. */
#pragma once

#include "cli/options.h"

/*
 * Adds the operands to the event: as selectors, or in a group's event as groups until one is a URL.
 * Appends to `lists` the files that --from and "-" name.
 */
bool uri_list_take_operands(const struct invocation *invocation, struct event *event,
                            struct buffer *lists, struct larder_error *error);
/* --column is a heading or a number from 1. Without it, takes the one column that holds URLs. */
bool uri_list_read(const struct invocation *invocation, const struct buffer *lists,
                   const struct event_limits *limits, struct event *event,
                   struct larder_error *error);

/* The URIs that people hand to a command: typed, one a line, or in a column of a table. */
#pragma once

#include "engine/events/event.h"

bool uri_list_add_one(struct event *event, struct slice text, struct larder_error *error);
/* `column` is a heading, a number from 1, or NULL to take the one column that holds URLs. */
bool uri_list_read(const char *path, const char *column, const struct event_limits *limits,
                   struct event *event, struct larder_error *error);

/* For `larder purge`, where a URL that ends in "*" is a prefix. */
#pragma once

#include "engine/events/event.h"

/*
 * Moves such selectors from `event` to `prefixes`, which gets the same flags, and says so on
 * standard error.
 */
bool wildcards_extract(struct event *event, struct event *prefixes, struct larder_error *error);

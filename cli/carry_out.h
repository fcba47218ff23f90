/* Runs an event on behalf of a command, and prints what came of it. */
#pragma once

#include "cli/options.h"

#define DEFAULT_TIMEOUT (5 * MINUTE)

/* Invalidates, or with --dry-run counts, and prints the outcome. */
bool carry_out(const struct invocation *invocation, const struct event *event,
               struct larder_error *error);
void warn_of_unindexed(int64_t count);
void warn_of_no_cache(const struct config *config);

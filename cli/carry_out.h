/* Runs an event on behalf of a command, and prints what came of it. */
#pragma once

#include "cli/options.h"
#include "engine/index/matches.h"

#define DEFAULT_TIMEOUT (5 * MINUTE)

/* Invalidates, or with --dry-run counts, and prints the outcome. */
bool carry_out(const struct invocation *invocation, const struct event *event,
               struct larder_error *error);
void warn_of_unindexed(int64_t count);
/* Says which matched nothing, if the command named several. */
void warn_of_unmatched(const struct invocation *invocation, const struct event *event,
                       bool all_missed, const struct unmatched *unmatched);
void warn_of_no_cache(const struct config *config);

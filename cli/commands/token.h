#pragma once

#include "cli/options.h"

/* Makes a token whose scope is the --scope options, and any operands after the first. */
bool token_issue(const struct invocation *invocation, const char *name, struct buffer *secret,
                 struct larder_error *error);

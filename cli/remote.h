/* `invalidate --gateway`: calls the invalidation resource that a gateway description names. */
#pragma once

#include "cli/options.h"

bool remote_invalidate(const struct invocation *invocation, const struct event *event,
                       struct larder_error *error);

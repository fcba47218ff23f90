/* The origins that visitors use, where a TLS terminator keeps them from the server's files. */
#pragma once

#include "cli/init/draft.h"

/*
 * Gives the proposal the `scheme` or `origin` that the operator's `given` origins call for. Without
 * them, as when the list is NULL, warns of any sign of a terminator.
 */
void public_origin_settle(struct proposal *proposal, const struct buffer *given);

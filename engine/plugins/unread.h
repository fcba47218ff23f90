/* Whether a header that larder does not read may be what a purge request selects by. */
#pragma once

#include "engine/http/headers.h"

/*
 * Clients that select by a header send their requests to "/". So if the target
 * `may_be_placeholder`, any header may select unless it is known not to. Elsewhere only one whose
 * name suggests it does.
 */
bool unread_may_select(const char *name, bool may_be_placeholder);

/* What the configuration file says now, which the daemon may not have loaded yet. */
#pragma once

#include "engine/config/config.h"

/* Whether a [purge-client] in the file has the address. Parses it only if it has changed. */
bool unloaded_has_client(const struct config *loaded, const char *address);
void unloaded_forget(void);

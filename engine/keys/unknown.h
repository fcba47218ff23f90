/* A key of an unknown shape. Its response is served all the same, so purges must reach it. */
#pragma once

#include "engine/keys/keys.h"

/* Such responses are listed at this host, which no site can have (RFC 2606). */
#define UNKNOWN_KEY_HOST "unknown.invalid"

/*
 * Sets `uri` to a stand-in, and replaces the aliases with ones for every URL, at any host, whose
 * path is somewhere in the key; or for every URL at all if the key shows no path. They keep too
 * little of the key to give away a cookie. False without memory.
 */
bool unknown_key_urls(const struct keys *keys, struct slice key, struct uri *uri,
                      struct aliases *aliases);

/* From an nginx cache key to the URLs that it may stand for. */
#pragma once

#include "engine/keys/split.h"

/*
 * Sets `uri` to the likeliest, and adds aliases for all the others. What the key leaves out comes
 * back as SCHEME_ANY, PORT_ANY or an empty host. Neither the results nor the error quote what may
 * be a cookie, unless that has a slash in it: then what comes before may be taken for a directory.
 */
bool key_urls(const struct keys *keys, struct slice key, struct key_hints hints, struct uri *uri,
              struct aliases *aliases, struct larder_error *error);

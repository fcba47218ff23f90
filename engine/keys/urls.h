/* From an nginx cache key to the URLs that it may stand for. */
#pragma once

#include "engine/keys/split.h"

/*
 * Sets `uri` to the likeliest, and adds aliases for all the others. What the key leaves out comes
 * back as SCHEME_ANY, PORT_ANY or an empty host. The results do not quote what may be a cookie,
 * unless that has a slash in it: then what comes before may be taken for a directory. A key that
 * fits no template is read as unknown.h says, so this fails only without memory.
 */
bool key_urls(const struct keys *keys, struct slice key, struct key_hints hints, struct uri *uri,
              struct aliases *aliases, struct larder_error *error);

enum key_request {
    KEY_REQUEST_KNOWN,
    KEY_REQUEST_GUESSED, /* the key does not say for certain what the URL was */
    KEY_REQUEST_NOT_GET
};
/* Appends a target that makes this key again: as the client spelled it, if the key keeps that. */
enum key_request key_request(const struct keys *keys, struct slice key, struct key_hints hints,
                             struct buffer *target);

/*
 * With CacheQuickHandler Off, Apache's key has the path as Apache has decoded it, and the name of
 * any file that it chose. A cache file does not say which way it was keyed. So a key is listed as
 * it is written, and a selector is also looked up in each spelling that Apache could have given it.
 */
#pragma once

#include "engine/keys/alias.h"

/* Appends a key's path and query as a target that can be sent, and makes that key again. */
void decoded_add_target(struct buffer *target, struct slice keyed);

/*
 * Appends to a list of strings the other normalized targets under which Apache may have stored what
 * the selector selects. Most selectors have none.
 */
void decoded_spellings(enum selector_type type, const struct buffer *target, struct buffer *list);

/*
 * Adds the other URLs that Apache answers from the key's file. `target` is from
 * decoded_add_target(), and `chosen` is the response's Content-Location, or NULL. False without
 * memory.
 */
bool decoded_add_aliases(struct aliases *aliases, const struct uri *listed, const char *target,
                         const char *chosen);

/* Whether a file of this name is taken for its directory's index. */
bool decoded_is_index(struct slice name);

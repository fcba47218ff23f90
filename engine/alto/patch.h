/*
 * The difference between two JSON objects, as either kind of patch.
 *
 * It works on the text, since json-c's trees of a large map take ten times the memory. So both
 * must be as json_write.h has them: well-formed, with no white space and no needless escapes.
 */
#pragma once

#include "engine/base/text.h"

/* RFC 7396. It cannot set a null, so `new` must have none outside its arrays. */
void patch_add_merge(struct buffer *out, struct slice old, struct slice new);
/* RFC 6902. */
void patch_add_operations(struct buffer *out, struct slice old, struct slice new);

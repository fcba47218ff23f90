/* Finding stored responses by the start of their URI, as people type it. */
#pragma once

#include "engine/services/listing.h"

/*
 * Takes "/product", "shop.example/product" or "https://shop.example/product". What is left out
 * may be anything. A lone word is the start of a path, unless it is a known host.
 *
 * Visits what it finds within the listing's scope, and appends to `position` where it stopped.
 * `after` is such a position, or NULL.
 */
bool search_visit(struct larder *larder, const char *text, const char *after,
                  struct listing *listing, struct buffer *position, struct larder_error *error);

/* The groups that a response belongs to (RFC 9875). */
#pragma once

#include "engine/http/headers.h"

/* Appends to a list of strings the names in a Cache-Groups or Cache-Group-Invalidation field. */
void groups_from_field(const struct buffer *headers, const char *name, struct buffer *groups);

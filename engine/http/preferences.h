/* Weighted lists, such as Accept-Encoding and Accept-Language (RFC 9110 12.4.2). */
#pragma once

#include "engine/http/headers.h"

bool is_preference_field(const char *name);

/* Whether the value plainly lists the name, with a weight above zero. */
bool preferences_accept(const char *value, const char *name);

/* Appends a text that is the same for all values that state the same preferences. */
void preferences_add_canonical(struct buffer *out, const char *value);
/*
 * Puts the most preferred first in each such field. Many origins just take the first, so otherwise
 * one client's odd order could choose the response that is stored for everyone.
 */
void preferences_sort_fields(struct buffer *headers);

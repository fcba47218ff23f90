/*
 * Writing JSON straight into a buffer. `name` is the member's name inside an object, and NULL
 * elsewhere. Commas are supplied. Bytes that are not UTF-8 become U+FFFD.
 */
#pragma once

#include "engine/base/text.h"

/* Only the comma and the name, for a caller that appends the rest itself. */
void json_begin_value(struct buffer *out, const char *name);
void json_open(struct buffer *out, const char *name, char bracket);
void json_close(struct buffer *out, char bracket);
/* NULL is written as null. */
void json_put_text(struct buffer *out, const char *name, const char *text);
void json_put_number(struct buffer *out, const char *name, int64_t number);
void json_put_bool(struct buffer *out, const char *name, bool truth);
/* As seconds, with a fraction if there is one. */
void json_put_seconds(struct buffer *out, const char *name, larder_time time);
void json_put_strings(struct buffer *out, const char *name, const struct buffer *list);
/* `json` must be well-formed already. */
void json_put_raw(struct buffer *out, const char *name, const char *json);

/* Appends "/" and a member's name to a JSON Pointer (RFC 6901). */
void json_pointer_add(struct buffer *pointer, struct slice name);

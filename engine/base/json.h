/*
 * JSON, on top of json-c: reading it strictly, and writing it straight into a buffer.
 */
#pragma once

#include <json-c/json.h>

#include "engine/base/text.h"

#define JSON(name) AUTO(json_release) struct json_object *name
void json_release(struct json_object **value);

/*
 * Parses an object, refusing what RFC 8259 refuses and json-c would let through, repeated member
 * names, and documents of more than `most_values` values, since each costs memory. Decodes
 * `document` in place first (see text_decode).
 */
struct json_object *json_read(struct buffer *document, size_t most_values,
                              struct larder_error *error);

/* NULL if absent or null. */
struct json_object *json_member(struct json_object *object, const char *name);
/* NULL unless it is a string without NULs. */
const char *json_text(struct json_object *value);

/* Adds the place to an error: fail_at(error, "/selectors/%zu", i). */
void error_point(struct larder_error *error, const char *format, ...) PRINTF(2, 3);
#define fail_at(...) (error_point(__VA_ARGS__), failure())

/*
 * Writing. `name` is the member's name inside an object, and NULL elsewhere. Commas are supplied.
 * Bytes that are not UTF-8 become U+FFFD.
 */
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

/* Reads back what json_put_strings() wrote, and only that, with no limit and no tree in memory. */
bool json_take_strings(const char *json, struct buffer *list, struct larder_error *error);

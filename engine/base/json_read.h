/* Reading JSON strictly, on top of json-c. */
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
/* Reads back what json_put_strings() wrote, and only that, with no limit and no tree in memory. */
bool json_take_strings(const char *json, struct buffer *list, struct larder_error *error);

/* NULL if absent or null. */
struct json_object *json_member(struct json_object *object, const char *name);
/* How many items it has; 0 unless it is an array. */
size_t json_count(struct json_object *array);
/* NULL unless it is a string without NULs. */
const char *json_text(struct json_object *value);

/* Adds the place to an error: fail_at(error, "/selectors/%zu", i). */
void error_point(struct larder_error *error, const char *format, ...) PRINTF(2, 3);
#define fail_at(...) (error_point(__VA_ARGS__), failure())

/*
 * A value in a JSON document that knows the way back to the root, so that a fault can say where it
 * is: as a path for people, and as RFC 7285 8.5.2 has it for ALTO clients.
 */
#pragma once

#include "engine/base/json.h"

#define E_SYNTAX "E_SYNTAX"
#define E_MISSING_FIELD "E_MISSING_FIELD"
#define E_INVALID_FIELD_TYPE "E_INVALID_FIELD_TYPE"
#define E_INVALID_FIELD_VALUE "E_INVALID_FIELD_VALUE"

struct fault {
    struct larder_error *error;
    const char *code; /* NULL unless it is the document that is at fault */
    struct buffer field;
    struct buffer value; /* JSON */
};

#define FAULT(name, to) AUTO(fault_free) struct fault name = {.error = (to)}
void fault_free(struct fault *fault);
/* Appends the ALTO error object. */
void fault_put(struct buffer *out, const struct fault *fault);

/* Must not outlive its parent. */
struct spot {
    struct json_object *value; /* NULL if absent or null */
    struct fault *fault;
    const struct spot *parent;
    const char *name; /* NULL in an array */
    size_t index;
};

struct spot spot_member(const struct spot *object, const char *name);
/* How many items it has; 0 unless it is an array. */
size_t spot_count(const struct spot *array);
struct spot spot_item(const struct spot *array, size_t index);
/* Compact JSON that lasts as long as the value. NULL if memory ran out. */
const char *spot_json(const struct spot *spot);

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_ITEM(item, array)                                                                     \
    for (struct spot item = spot_item(array, 0); item.index < spot_count(array);                   \
         item = spot_item(array, item.index + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

void spot_blame(const struct spot *spot, const char *code, const char *format, ...) PRINTF(3, 4);
/* Makes this spot's value the culprit of a fault that was found inside it. */
void spot_take_blame(const struct spot *spot);
/* An expression whose value is false, like fail(). */
#define refuse(spot, ...) (spot_blame(spot, E_INVALID_FIELD_VALUE, __VA_ARGS__), failure())

bool spot_expect(const struct spot *spot, enum json_type type);
/* NULL, with a fault, unless it is a string that is not empty and has no NUL. */
const char *spot_text(const struct spot *spot);
/* Expects an object with no members but these, of which the last is NULL. */
bool spot_expect_only(const struct spot *spot, const char *const *names);

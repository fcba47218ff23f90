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
struct place {
    struct json_object *value; /* NULL if absent or null */
    struct fault *fault;
    const struct place *parent;
    const char *name; /* NULL in an array */
    size_t index;
};

struct place place_member(const struct place *object, const char *name);
/* How many items it has; 0 unless it is an array. */
size_t place_count(const struct place *array);
struct place place_item(const struct place *array, size_t index);
/* Compact JSON that lasts as long as the value. NULL if memory ran out. */
const char *place_json(const struct place *place);

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_ITEM(item, array)                                                                     \
    for (struct place item = place_item(array, 0); item.index < place_count(array);                \
         item = place_item(array, item.index + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

void place_blame(const struct place *place, const char *code, const char *format, ...) PRINTF(3, 4);
/* Makes this place's value the culprit of a fault that was found inside it. */
void place_take_blame(const struct place *place);
/* An expression whose value is false, like fail(). */
#define refuse(place, ...) (place_blame(place, E_INVALID_FIELD_VALUE, __VA_ARGS__), failure())

bool place_expect(const struct place *place, enum json_type type);
/* NULL, with a fault, unless it is a string that is not empty and has no NUL. */
const char *place_text(const struct place *place);
/* Expects an object with no members but these, of which the last is NULL. */
bool place_expect_only(const struct place *place, const char *const *names);

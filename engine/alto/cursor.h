/*
 * A value in a JSON document that knows the way back to the root, so that a fault can say where it
 * is: as a path for people, and as RFC 7285 8.5.2 has it for ALTO clients.
 */
#pragma once

#include "engine/base/json_read.h"
#include "engine/base/json_write.h"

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
struct cursor {
    struct json_object *value; /* NULL if absent or null */
    struct fault *fault;
    const struct cursor *parent;
    const char *name; /* NULL in an array */
    size_t index;
};

struct cursor cursor_member(const struct cursor *object, const char *name);
/* How many items it has; 0 unless it is an array. */
size_t cursor_count(const struct cursor *array);
struct cursor cursor_item(const struct cursor *array, size_t index);
/* Compact JSON that lasts as long as the value. NULL if memory ran out. */
const char *cursor_json(const struct cursor *cursor);

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_ITEM(item, array)                                                                     \
    for (struct cursor item = cursor_item(array, 0); item.index < cursor_count(array);             \
         item = cursor_item(array, item.index + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

void cursor_fail(const struct cursor *cursor, const char *code, const char *format, ...)
    PRINTF(3, 4);
/* Attributes a fault that was found inside this cursor's value to the value as a whole. */
void cursor_claim_fault(const struct cursor *cursor);
/* An expression whose value is false, like fail(). */
#define refuse(cursor, ...) (cursor_fail(cursor, E_INVALID_FIELD_VALUE, __VA_ARGS__), failure())

bool cursor_expect(const struct cursor *cursor, enum json_type type);
/* NULL, with a fault, unless it is a string that is not empty and has no NUL. */
const char *cursor_text(const struct cursor *cursor);
/* If the word is none of the choices, which end with NULL, they are listed after the complaint. */
bool cursor_expect_among(const struct cursor *cursor, const char *word, const char *const *choices,
                         const char *format, ...) PRINTF(4, 5);
/* Expects an object with no members but these, of which the last is NULL. */
bool cursor_expect_only(const struct cursor *cursor, const char *const *names);

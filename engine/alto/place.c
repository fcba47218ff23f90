#include "engine/alto/place.h"

#include <stdarg.h>
#include <stdio.h>

void fault_free(struct fault *fault)
{
    buffer_free(&fault->field);
    buffer_free(&fault->value);
}

void fault_put(struct buffer *out, const struct fault *fault)
{
    json_open(out, NULL, '{');
    json_open(out, "meta", '{');
    json_put_text(out, "code", fault->code);
    if (fault->field.length)
        json_put_text(out, "field", fault->field.data);
    if (fault->field.length && fault->value.length)
        json_put_raw(out, "value", fault->value.data);
    json_put_text(out, text_equal(fault->code, E_SYNTAX) ? "syntax-error" : "detail",
                  fault->error->message);
    buffer_add_text(out, "}}");
    out->failed |= fault->field.failed || fault->value.failed;
}

struct place place_member(const struct place *object, const char *name)
{
    return (struct place){json_member(object->value, name), object->fault, object, name, 0};
}

size_t place_count(const struct place *array)
{
    bool is_array = json_object_is_type(array->value, json_type_array);
    return is_array ? json_object_array_length(array->value) : 0;
}

struct place place_item(const struct place *array, size_t index)
{
    struct json_object *value =
        index < place_count(array) ? json_object_array_get_idx(array->value, index) : NULL;
    return (struct place){value, array->fault, array, NULL, index};
}

const char *place_json(const struct place *place)
{
    return json_object_to_json_string_ext(place->value, JSON_C_TO_STRING_NOSLASHESCAPE);
}

/* RFC 6901. */
static void add_pointer(struct buffer *out, const struct place *place)
{
    if (!place->parent)
        return;
    add_pointer(out, place->parent);
    buffer_add_byte(out, '/');
    if (!place->name)
        buffer_format(out, "%zu", place->index);
    for (const char *next = place->name; next && *next; next++) {
        if (is_one_of(*next, "~/"))
            buffer_add_text(out, *next == '~' ? "~0" : "~1");
        else
            buffer_add_byte(out, *next);
    }
}

/* An item goes by the name of its array. */
static void add_field(struct buffer *out, const struct place *place)
{
    if (!place->parent)
        return;
    add_field(out, place->parent);
    if (place->name)
        buffer_format(out, "%s%s", out->length ? "/" : "", place->name);
}

static void record(const struct place *place, const char *code)
{
    struct fault *fault = place->fault;
    fault->code = code;
    buffer_cut(&fault->field, 0);
    buffer_cut(&fault->value, 0);
    add_field(&fault->field, place);
    /* Whatever its type, the value is reported as a string. */
    const char *text = json_text(place->value);
    if (text_equal(code, E_INVALID_FIELD_VALUE))
        json_put_text(&fault->value, NULL, text ? text : place_json(place));
}

void place_blame(const struct place *place, const char *code, const char *format, ...)
{
    char cause[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    BUFFER(pointer);
    add_pointer(&pointer, place);
    error_set(place->fault->error, LARDER_INVALID, "%.250s%s%s", buffer_text(&pointer),
              pointer.length ? ": " : "", cause);
    record(place, code);
}

void place_take_blame(const struct place *place)
{
    if (place->fault->code)
        record(place, E_INVALID_FIELD_VALUE);
}

bool place_expect(const struct place *place, enum json_type type)
{
    if (json_object_is_type(place->value, type))
        return true;
    const char *name = json_type_to_name(type), *article = is_one_of(*name, "ao") ? "an" : "a";
    const char *code = !place->name   ? E_INVALID_FIELD_VALUE
                       : place->value ? E_INVALID_FIELD_TYPE
                                      : E_MISSING_FIELD;
    place_blame(place, code, "%sexpected %s %s", place->value ? "" : "missing or null; ", article,
                name);
    return false;
}

const char *place_text(const struct place *place)
{
    if (!place_expect(place, json_type_string))
        return NULL;
    const char *text = json_text(place->value);
    if (text && *text)
        return text;
    place_blame(place, E_INVALID_FIELD_VALUE, text ? "the string is empty" : "it contains a NUL");
    return NULL;
}

bool place_expect_only(const struct place *place, const char *const *names)
{
    if (!place_expect(place, json_type_object))
        return false;
    json_object_object_foreach (place->value, name, value) {
        (void)value;
        const char *const *known = names;
        while (*known && !text_equal(*known, name))
            known++;
        if (*known)
            continue;
        BUFFER(list);
        for (known = names; *known; known++)
            buffer_format(&list, "%s%s", list.length ? ", " : "", *known);
        struct place member = place_member(place, name);
        return refuse(&member, "unknown member; this object takes %s", buffer_text(&list));
    }
    return true;
}

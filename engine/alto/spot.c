#include "engine/alto/spot.h"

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

struct spot spot_member(const struct spot *object, const char *name)
{
    return (struct spot){json_member(object->value, name), object->fault, object, name, 0};
}

size_t spot_count(const struct spot *array)
{
    bool is_array = json_object_is_type(array->value, json_type_array);
    return is_array ? json_object_array_length(array->value) : 0;
}

struct spot spot_item(const struct spot *array, size_t index)
{
    struct json_object *value =
        index < spot_count(array) ? json_object_array_get_idx(array->value, index) : NULL;
    return (struct spot){value, array->fault, array, NULL, index};
}

const char *spot_json(const struct spot *spot)
{
    return json_object_to_json_string_ext(spot->value, JSON_C_TO_STRING_NOSLASHESCAPE);
}

/* RFC 6901. */
static void add_pointer(struct buffer *out, const struct spot *spot)
{
    if (!spot->parent)
        return;
    add_pointer(out, spot->parent);
    buffer_add_byte(out, '/');
    if (!spot->name)
        buffer_format(out, "%zu", spot->index);
    for (const char *next = spot->name; next && *next; next++) {
        if (is_one_of(*next, "~/"))
            buffer_add_text(out, *next == '~' ? "~0" : "~1");
        else
            buffer_add_byte(out, *next);
    }
}

/* An item goes by the name of its array. */
static void add_field(struct buffer *out, const struct spot *spot)
{
    if (!spot->parent)
        return;
    add_field(out, spot->parent);
    if (spot->name)
        buffer_format(out, "%s%s", out->length ? "/" : "", spot->name);
}

static void record(const struct spot *spot, const char *code)
{
    struct fault *fault = spot->fault;
    fault->code = code;
    buffer_cut(&fault->field, 0);
    buffer_cut(&fault->value, 0);
    add_field(&fault->field, spot);
    /* Whatever its type, the value is reported as a string. */
    const char *text = json_text(spot->value);
    if (text_equal(code, E_INVALID_FIELD_VALUE))
        json_put_text(&fault->value, NULL, text ? text : spot_json(spot));
}

void spot_blame(const struct spot *spot, const char *code, const char *format, ...)
{
    char cause[400];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    BUFFER(pointer);
    add_pointer(&pointer, spot);
    error_set(spot->fault->error, LARDER_INVALID, "%.250s%s%s", buffer_text(&pointer),
              pointer.length ? ": " : "", cause);
    record(spot, code);
}

void spot_take_blame(const struct spot *spot)
{
    if (spot->fault->code)
        record(spot, E_INVALID_FIELD_VALUE);
}

bool spot_expect(const struct spot *spot, enum json_type type)
{
    if (json_object_is_type(spot->value, type))
        return true;
    const char *name = json_type_to_name(type), *article = is_one_of(*name, "ao") ? "an" : "a";
    const char *code = !spot->name   ? E_INVALID_FIELD_VALUE
                       : spot->value ? E_INVALID_FIELD_TYPE
                                     : E_MISSING_FIELD;
    spot_blame(spot, code, "%sexpected %s %s", spot->value ? "" : "missing or null; ", article,
               name);
    return false;
}

const char *spot_text(const struct spot *spot)
{
    if (!spot_expect(spot, json_type_string))
        return NULL;
    const char *text = json_text(spot->value);
    if (text && *text)
        return text;
    spot_blame(spot, E_INVALID_FIELD_VALUE, text ? "the string is empty" : "it contains a NUL");
    return NULL;
}

bool spot_expect_only(const struct spot *spot, const char *const *names)
{
    if (!spot_expect(spot, json_type_object))
        return false;
    json_object_object_foreach (spot->value, name, value) {
        (void)value;
        const char *const *known = names;
        while (*known && !text_equal(*known, name))
            known++;
        if (*known)
            continue;
        BUFFER(list);
        for (known = names; *known; known++)
            buffer_format(&list, "%s%s", list.length ? ", " : "", *known);
        struct spot member = spot_member(spot, name);
        return refuse(&member, "unknown member; this object takes %s", buffer_text(&list));
    }
    return true;
}

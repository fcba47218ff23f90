#include "engine/alto/cursor.h"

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

struct cursor cursor_member(const struct cursor *object, const char *name)
{
    return (struct cursor){json_member(object->value, name), object->fault, object, name, 0};
}

size_t cursor_count(const struct cursor *array)
{
    return json_count(array->value);
}

struct cursor cursor_item(const struct cursor *array, size_t index)
{
    struct json_object *value =
        index < cursor_count(array) ? json_object_array_get_idx(array->value, index) : NULL;
    return (struct cursor){value, array->fault, array, NULL, index};
}

const char *cursor_json(const struct cursor *cursor)
{
    return json_object_to_json_string_ext(cursor->value, JSON_C_TO_STRING_NOSLASHESCAPE);
}

/* RFC 6901. */
static void add_pointer(struct buffer *out, const struct cursor *cursor)
{
    if (!cursor->parent)
        return;
    add_pointer(out, cursor->parent);
    if (cursor->name)
        json_pointer_add(out, slice_of(cursor->name));
    else
        buffer_format(out, "/%zu", cursor->index);
}

/* An item goes by the name of its array. */
static void add_field(struct buffer *out, const struct cursor *cursor)
{
    if (!cursor->parent)
        return;
    add_field(out, cursor->parent);
    if (cursor->name)
        buffer_format(out, "%s%s", out->length ? "/" : "", cursor->name);
}

static void record(const struct cursor *cursor, const char *code)
{
    struct fault *fault = cursor->fault;
    fault->code = code;
    buffer_cut(&fault->field, 0);
    buffer_cut(&fault->value, 0);
    add_field(&fault->field, cursor);
    /* Whatever its type, the value is reported as a string. */
    const char *text = json_text(cursor->value);
    if (text_equal(code, E_INVALID_FIELD_VALUE))
        json_put_text(&fault->value, NULL, text ? text : cursor_json(cursor));
}

void cursor_fail(const struct cursor *cursor, const char *code, const char *format, ...)
{
    char cause[400];
    FORMAT_ARGUMENTS(cause, format);
    BUFFER(pointer);
    add_pointer(&pointer, cursor);
    error_set(cursor->fault->error, LARDER_INVALID, "%.250s%s%s", buffer_text(&pointer),
              pointer.length ? ": " : "", cause);
    record(cursor, code);
}

void cursor_claim_fault(const struct cursor *cursor)
{
    if (cursor->fault->code)
        record(cursor, E_INVALID_FIELD_VALUE);
}

bool cursor_expect(const struct cursor *cursor, enum json_type type)
{
    if (json_object_is_type(cursor->value, type))
        return true;
    const char *name = json_type_to_name(type), *article = is_one_of(*name, "ao") ? "an" : "a";
    const char *code = !cursor->name   ? E_INVALID_FIELD_VALUE
                       : cursor->value ? E_INVALID_FIELD_TYPE
                                       : E_MISSING_FIELD;
    cursor_fail(cursor, code, "%sexpected %s %s", cursor->value ? "" : "missing or null; ", article,
                name);
    return false;
}

const char *cursor_text(const struct cursor *cursor)
{
    if (!cursor_expect(cursor, json_type_string))
        return NULL;
    const char *text = json_text(cursor->value);
    if (text && *text)
        return text;
    cursor_fail(cursor, E_INVALID_FIELD_VALUE, text ? "the string is empty" : "it contains a NUL");
    return NULL;
}

bool cursor_expect_among(const struct cursor *cursor, const char *word, const char *const *choices,
                         const char *format, ...)
{
    for (const char *const *choice = choices; *choice; choice++)
        if (text_equal(*choice, word))
            return true;
    char complaint[200];
    FORMAT_ARGUMENTS(complaint, format);
    BUFFER(list);
    for (; *choices; choices++)
        buffer_format(&list, "%s%s", list.length ? ", " : "", *choices);
    return refuse(cursor, "%s %s", complaint, buffer_text(&list));
}

bool cursor_expect_only(const struct cursor *cursor, const char *const *names)
{
    if (!cursor_expect(cursor, json_type_object))
        return false;
    json_object_object_foreach (cursor->value, name, value) {
        (void)value;
        struct cursor member = cursor_member(cursor, name);
        if (!cursor_expect_among(&member, name, names, "unknown member; this object takes"))
            return false;
    }
    return true;
}

#include "engine/base/json.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    MOST_DEPTH = 64,
    /* json-c spends about this many times more on an object or array than on a string. */
    CONTAINER_WEIGHT = 8,
};

/* A pass over the tokens before json-c sees them. json-c then checks how they fit together. */
struct survey {
    const char *next;
    size_t weight;
    size_t names;
    size_t string_bytes;
    const char *fault;
};

static int32_t escaped_unit(const char *text)
{
    int32_t unit = 0;
    if (text[0] != '\\' || text[1] != 'u')
        return -1;
    for (int i = 2; i < 6; i++) {
        if (hex_value(text[i]) < 0)
            return -1;
        unit = unit * 16 + hex_value(text[i]);
    }
    return unit;
}

static void survey_string(struct survey *survey)
{
    bool has_nul = false;
    const char *next = survey->next + 1;
    size_t bytes = 0;
    while (*next != '"' && !survey->fault) {
        int32_t unit = escaped_unit(next);
        has_nul |= unit == 0;
        if ((unsigned char)*next < ' ') {
            survey->fault = *next ? "a raw control character in a string" : "an unfinished string";
        } else if (unit >= 0xd800 && unit <= 0xdfff) {
            int32_t second = unit < 0xdc00 ? escaped_unit(next + 6) : -1;
            if (second < 0xdc00 || second > 0xdfff)
                survey->fault = "half a surrogate pair";
            else
                next += 12;
            bytes += 4;
        } else if (unit >= 0) {
            next += 6;
            bytes += unit < 0x80 ? 1 : unit < 0x800 ? 2 : 3;
        } else {
            next += *next == '\\' && next[1] ? 2 : 1;
            bytes++;
        }
    }
    survey->next = next + !survey->fault;
    if (survey->fault)
        return;
    if (survey->next[strspn(survey->next, " \t\n")] != ':')
        survey->string_bytes += bytes;
    else if (has_nul)
        survey->fault = "a NUL in a member name";
}

static const char *skip_digits(const char *text)
{
    return text && is_digit(*text) ? text + strspn(text, "0123456789") : NULL;
}

static void survey_bare_word(struct survey *survey)
{
    const char *word = survey->next, *end = word + (*word == '-');
    if (text_starts(word, "true") || text_starts(word, "null")) {
        end = word + 4;
    } else if (text_starts(word, "false")) {
        end = word + 5;
    } else {
        end = *end == '0' ? end + 1 : skip_digits(end);
        if (end && *end == '.')
            end = skip_digits(end + 1);
        if (end && to_lower(*end) == 'e')
            end = skip_digits(end + 1 + is_one_of(end[1], "+-"));
    }
    if (end && (!*end || is_one_of(*end, " \t\n,]}")))
        survey->next = end;
    else
        survey->fault = *word == '\'' ? "single quotes" : "unexpected text";
}

static void survey_tokens(struct survey *survey, size_t most_values)
{
    while (*survey->next && !survey->fault && survey->weight <= most_values) {
        char first = *survey->next;
        if (is_one_of(first, " \t\n,:[]{}")) {
            survey->weight += is_one_of(first, "[{") ? CONTAINER_WEIGHT : 0;
            survey->names += first == ':';
            survey->next++;
            continue;
        }
        survey->weight++;
        if (first == '"')
            survey_string(survey);
        else
            survey_bare_word(survey);
    }
}

/* json-c takes some escaped pairs for half pairs, so it is given them as UTF-8. */
static void unescape_pairs(struct buffer *document)
{
    size_t kept = 0;
    for (const char *next = document->data; *next;) {
        int32_t high = escaped_unit(next);
        if (high >= 0xd800 && high < 0xdc00) {
            int32_t point = 0x10000 + (high - 0xd800) * 0x400 + (escaped_unit(next + 6) - 0xdc00);
            document->data[kept++] = (char)(0xf0 | point >> 18);
            for (int shift = 12; shift >= 0; shift -= 6)
                document->data[kept++] = (char)(0x80 | (point >> shift & 0x3f));
            next += 12;
        } else {
            for (int count = *next == '\\' ? 2 : 1; count; count--)
                document->data[kept++] = *next++;
        }
    }
    buffer_cut(document, kept);
}

/* Takes off the survey what json-c kept, so that anything it dropped is left over. */
static void subtract(struct survey *survey, struct json_object *value)
{
    if (json_object_is_type(value, json_type_string)) {
        survey->string_bytes -= (size_t)json_object_get_string_len(value);
    } else if (json_object_is_type(value, json_type_array)) {
        for (size_t i = 0; i < json_object_array_length(value); i++)
            subtract(survey, json_object_array_get_idx(value, i));
    } else if (json_object_is_type(value, json_type_object)) {
        json_object_object_foreach (value, name, member) {
            (void)name;
            survey->names--;
            subtract(survey, member);
        }
    }
}

static bool malformed(const char *text, size_t offset, const char *fault,
                      struct larder_error *error)
{
    size_t line = 1, column = 1;
    for (size_t i = 0; i < offset && text[i]; i++) {
        column = text[i] == '\n' ? 1 : column + 1;
        line += text[i] == '\n';
    }
    return fail(error, LARDER_INVALID, "not JSON: %s at line %zu, column %zu", fault, line, column);
}

static bool parse(struct buffer *document, size_t most_values, struct json_object **root,
                  struct larder_error *error)
{
    if (!buffer_ok(document, error) || !text_decode(document, error))
        return false;
    const char *text = buffer_text(document);
    if (!slice_trim(slice_of_buffer(document)).length)
        return fail(error, LARDER_INVALID, "it is empty; expected a JSON object");

    struct survey survey = {.next = text};
    survey_tokens(&survey, most_values);
    if (survey.fault)
        return malformed(text, (size_t)(survey.next - text), survey.fault, error);
    if (survey.weight > most_values || document->length >= INT32_MAX)
        return fail(error, LARDER_TOO_LARGE, "it has more JSON values than the limits allow");

    unescape_pairs(document);
    struct json_tokener *tokener = json_tokener_new_ex(MOST_DEPTH);
    if (!tokener)
        return fail_memory(error);
    json_tokener_set_flags(tokener, JSON_TOKENER_STRICT);
    errno = 0;
    *root = json_tokener_parse_ex(tokener, text, (int)document->length + 1);
    /* json-c has no error of its own for this, and returns what it had so far. */
    bool starved = errno == ENOMEM;
    enum json_tokener_error fault = json_tokener_get_error(tokener);
    size_t end = json_tokener_get_parse_end(tokener);
    json_tokener_free(tokener);
    if (starved)
        return fail_memory(error);
    if (fault != json_tokener_success)
        return malformed(text, end, json_tokener_error_desc(fault), error);
    if (!json_object_is_type(*root, json_type_object))
        return fail(error, LARDER_INVALID, "expected a JSON object");

    subtract(&survey, *root);
    if (survey.names)
        return fail(error, LARDER_INVALID, "an object has two members of the same name");
    /* json-c cuts a string short when it runs out of memory, and says nothing. */
    return survey.string_bytes == 0 || fail_memory(error);
}

struct json_object *json_read(struct buffer *document, size_t most_values,
                              struct larder_error *error)
{
    struct json_object *root = NULL;
    if (!parse(document, most_values, &root, error))
        json_release(&root);
    return root;
}

void json_release(struct json_object **value)
{
    json_object_put(*value);
    *value = NULL;
}

struct json_object *json_member(struct json_object *object, const char *name)
{
    struct json_object *member = NULL;
    json_object_object_get_ex(object, name, &member);
    return member;
}

const char *json_text(struct json_object *value)
{
    if (!json_object_is_type(value, json_type_string))
        return NULL;
    const char *text = json_object_get_string(value);
    return strlen(text) == (size_t)json_object_get_string_len(value) ? text : NULL;
}

void error_point(struct larder_error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->pointer, sizeof error->pointer, format, arguments);
    va_end(arguments);
    error_prefix(error, "%s", error->pointer);
}

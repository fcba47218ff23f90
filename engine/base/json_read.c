#include "engine/base/json_read.h"

#include <errno.h>

#include "engine/base/json_scan.h"

enum {
    MOST_DEPTH = 64,
    /* json-c spends about this many times more on an object or array than on a string. */
    CONTAINER_WEIGHT = 8,
};

/* A pass over the tokens before json-c sees them. json-c then checks how they fit together. */
struct token_counts {
    struct json_scanner scanner;
    size_t weight;
    size_t names;
    size_t string_bytes;
};

static void count_tokens(struct token_counts *counts, size_t most_values)
{
    struct json_scanner *scanner = &counts->scanner;
    for (char token; counts->weight <= most_values && (token = json_scan(scanner));) {
        counts->weight += is_one_of(token, "[{") ? CONTAINER_WEIGHT : !is_one_of(token, ",:]}");
        counts->names += token == ':';
        if (token != '"')
            continue;
        if (scanner->next[strspn(scanner->next, JSON_SPACE)] != ':')
            counts->string_bytes += scanner->length;
        else if (scanner->has_nul)
            scanner->fault = "a NUL in a member name";
    }
}

/* json-c takes some escaped pairs for half pairs, so it is given them as UTF-8. */
static void unescape_pairs(struct buffer *document)
{
    char *kept = document->data, utf8[4];
    for (const char *next = kept, *start = next; *next; start = next) {
        if (*next != '\\')
            *kept++ = *next++;
        else if (json_unescape(&next, utf8) == sizeof utf8)
            kept = mempcpy(kept, utf8, sizeof utf8);
        else
            while (start < next)
                *kept++ = *start++;
    }
    buffer_cut(document, (size_t)(kept - document->data));
}

/* Subtracts the tokens that json-c kept from the counts. Any remainder was dropped. */
static void subtract(struct token_counts *counts, struct json_object *value)
{
    if (json_object_is_type(value, json_type_string)) {
        counts->string_bytes -= (size_t)json_object_get_string_len(value);
    } else if (json_object_is_type(value, json_type_array)) {
        for (size_t i = 0; i < json_object_array_length(value); i++)
            subtract(counts, json_object_array_get_idx(value, i));
    } else if (json_object_is_type(value, json_type_object)) {
        json_object_object_foreach (value, name, member) {
            (void)name;
            counts->names--;
            subtract(counts, member);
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

    struct token_counts counts = {.scanner.next = text};
    count_tokens(&counts, most_values);
    if (counts.scanner.fault)
        return malformed(text, (size_t)(counts.scanner.next - text), counts.scanner.fault, error);
    if (counts.weight > most_values || document->length >= INT32_MAX)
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

    subtract(&counts, *root);
    if (counts.names)
        return fail(error, LARDER_INVALID, "an object has two members of the same name");
    /* json-c cuts a string short when it runs out of memory, and says nothing. */
    return counts.string_bytes == 0 || fail_memory(error);
}

struct json_object *json_read(struct buffer *document, size_t most_values,
                              struct larder_error *error)
{
    struct json_object *root = NULL;
    if (!parse(document, most_values, &root, error))
        json_release(&root);
    return root;
}

bool json_take_strings(const char *json, struct buffer *list, struct larder_error *error)
{
    if (text_equal(json, "[]"))
        return true;
    struct json_scanner scanner = {.next = json, .decoded = list};
    for (char before = '['; json_scan(&scanner) == before; before = ',') {
        if (json_scan(&scanner) != '"' || scanner.has_nul)
            break;
        buffer_add_byte(list, '\0');
        if (text_equal(scanner.next, "]"))
            return buffer_ok(list, error);
    }
    return fail(error, LARDER_FAILED, "a stored list is damaged");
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

size_t json_count(struct json_object *array)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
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
    FORMAT_ARGUMENTS(error->pointer, format);
    error_prefix(error, "%s", error->pointer);
}

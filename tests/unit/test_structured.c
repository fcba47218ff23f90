/* Structured Fields, against the HTTP working group's test data if it is at hand; Cache-Groups. */
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/http/groups.h"
#include "engine/http/structured.h"
#include "tests/unit/support.h"

#define USUAL_DATA "../shared/cases/structured-fields"

static struct json_object *element(struct json_object *array, size_t index)
{
    return json_object_array_get_idx(array, index);
}

static struct json_object *text_value(struct slice text)
{
    return json_object_new_string_len(text.data, (int)text.length);
}

/* Both sides are reduced to a line of text that holds as much as the parser keeps. */
static void describe_member(const struct structured_member *member, struct buffer *out)
{
    static const char *const names[] = {"integer", "decimal",       "string",
                                        "token",   "binary",        "boolean",
                                        "date",    "displaystring", "inner list"};
    buffer_format(out, "%s ", names[member->type]);
    if (member->type == STRUCTURED_STRING)
        structured_add_string(out, member);
    else if (member->type == STRUCTURED_TOKEN)
        buffer_add(out, member->text.data, member->text.length);
    else if (member->type != STRUCTURED_BYTES && member->type < STRUCTURED_DISPLAY_STRING)
        buffer_format(out, "%lld", (long long)member->number);
}

static void describe_expected(struct json_object *value, struct buffer *out)
{
    if (json_object_is_type(value, json_type_array)) {
        buffer_add_text(out, "inner list ");
    } else if (json_object_is_type(value, json_type_double)) {
        buffer_format(out, "decimal %.0f", json_object_get_double(value) * 1000 + 0.0);
    } else if (json_object_is_type(value, json_type_boolean)) {
        buffer_format(out, "boolean %d", json_object_get_boolean(value));
    } else if (json_object_is_type(value, json_type_object)) {
        const char *type = json_text(json_member(value, "__type"));
        bool kept = text_equal(type, "token") || text_equal(type, "date");
        buffer_format(out, "%s %s", type,
                      kept ? json_object_get_string(json_member(value, "value")) : "");
    } else {
        buffer_format(out, "%s %s", json_text(value) ? "string" : "integer",
                      json_object_get_string(value));
    }
}

/* Files a list's members by position and a dictionary's by key, where the last of a name wins. */
static void put(struct json_object *members, const char *key, const struct buffer *description)
{
    char position[16];
    snprintf(position, sizeof position, "%d", json_object_object_length(members));
    json_object_object_add(members, *key ? key : position,
                           text_value(slice_of_buffer(description)));
}

static void collect(void *members, const struct structured_member *member)
{
    BUFFER(key);
    BUFFER(description);
    if (member->key.length)
        buffer_add(&key, member->key.data, member->key.length);
    describe_member(member, &description);
    put(members, buffer_text(&key), &description);
}

static struct json_object *expected_members(struct json_object *expected, const char *type)
{
    struct json_object *members = json_object_new_object();
    bool item = text_equal(type, "item"), keyed = text_equal(type, "dictionary");
    for (size_t i = 0; i < (item ? 1 : json_object_array_length(expected)); i++) {
        struct json_object *member = item ? expected : element(expected, i);
        BUFFER(description);
        describe_expected(element(keyed ? element(member, 1) : member, 0), &description);
        put(members, keyed ? json_text(element(member, 0)) : "", &description);
    }
    return members;
}

/* A list may be empty, or have several members, an inner list or a final tab. An item may not. */
static bool is_a_list_only(const struct buffer *field, struct json_object *members)
{
    struct slice trimmed = slice_trim(slice_of_buffer(field));
    return json_object_object_length(members) != 1 || strchr(trimmed.data + trimmed.length, '\t') ||
           text_starts(json_text(json_member(members, "0")), "inner list");
}

static void check_case(struct json_object *item)
{
    const char *name = json_text(json_member(item, "name"));
    const char *type = json_text(json_member(item, "header_type"));
    struct json_object *lines = json_member(item, "raw");
    BUFFER(field);
    for (size_t i = 0; i < json_object_array_length(lines); i++) {
        buffer_add_text(&field, i ? ", " : "");
        buffer_add(&field, json_object_get_string(element(lines, i)),
                   (size_t)json_object_get_string_len(element(lines, i)));
    }
    JSON(got) = json_object_new_object();
    bool parsed = (text_equal(type, "dictionary") ? structured_dictionary : structured_list)(
        slice_of_buffer(&field), collect, got);
    if (parsed && text_equal(type, "item") && is_a_list_only(&field, got))
        parsed = false;

    if (json_object_get_boolean(json_member(item, "must_fail"))) {
        CHECK(!parsed, "%s: accepted <%s>", name, buffer_text(&field));
    } else if (parsed) {
        JSON(wanted) = expected_members(json_member(item, "expected"), type);
        CHECK_TEXT(name, json_object_to_json_string(got), json_object_to_json_string(wanted));
    } else {
        CHECK(json_object_get_boolean(json_member(item, "can_fail")), "%s: refused <%s>", name,
              buffer_text(&field));
    }
}

static void working_group_cases(void **state)
{
    (void)state;
    const char *data = getenv("STRUCTURED_FIELD_TESTS");
    if (!data && access(USUAL_DATA, F_OK) != 0)
        skip();
    BUFFER(pattern);
    buffer_format(&pattern, "%s/*.json", data ? data : USUAL_DATA);
    glob_t files;
    size_t count = 0;
    assert_int_equal(glob(buffer_text(&pattern), 0, NULL, &files), 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        JSON(cases) = json_object_from_file(files.gl_pathv[i]);
        CHECK(cases, "cannot read %s", files.gl_pathv[i]);
        for (size_t j = 0; j < json_object_array_length(cases); j++, count++)
            check_case(element(cases, j));
    }
    globfree(&files);
    print_message("%zu cases\n", count);
    assert_true(count > 0);
}

static void cache_groups(void **state)
{
    (void)state;
    static const struct {
        const char *lines, *groups;
    } cases[] = {
        {"Cache-Groups: \"a\", \"B\"", "<a><B>"},
        {"cache-groups: \"a\"\nOther: \"x\"\nCACHE-GROUPS: \"b\"", "<a><b>"},
        {"Cache-Groups: \"a\";weight=1.5;x, \"b\"", "<a><b>"},
        {"Cache-Groups: \"a,b\", \"q\\\"\\\\\"", "<a,b><q\"\\>"},
        {"Cache-Groups: \"\"", "<>"},
        {"Cache-Groups:\nCache-Groups: \"a\"", "<a>"},
        {"Cache-Groups: prices, product-42", "<prices><product-42>"},
        {"Cache-Groups: token, 007, (\"inner\"), \"a b\";q=1", "<token><007><inner><a b>"},
        {"Cache-Groups: 42-x, node:1 node:2", "<42-x><node:1 node:2><node:1><node:2>"},
        {"Cache-Groups: a;b;weight=1", "<a><b>"},
        {"Cache-Groups: 'a b', 'c'", "<a b><c>"},
        {"Cache-Groups: [\"a\",\"b\"]", "<a><b>"},
        {"Cache-Groups: \"a\",", "<a>"},
        {"Cache-Groups: \"a\" \"b\"", "<a><b>"},
        {"Cache-Groups: \"a\", \"unfinished, b", "<a><unfinished><b>"},
        {"Cache-Groups: \"a\", \"é\", \xe9", "<a><é><%E9>"},
        {"Cache-Groups: \"a\\", "<a\\>"},
        {"Cache-Group-Invalidation: \"a\"", ""},
    };
    EACH_CASE (item, cases) {
        BUFFER(headers);
        BUFFER(groups);
        BUFFER(got);
        headers_from(&headers, item->lines);
        groups_from_field(&headers, "Cache-Groups", &groups);
        describe_strings(&got, &groups);
        CHECK_TEXT(item->lines, buffer_text(&got), item->groups);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(working_group_cases),
        cmocka_unit_test(cache_groups),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

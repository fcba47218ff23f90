/* Documents as editors and shells save them, and JSON read more strictly than json-c reads it. */
#include "engine/base/json_scan.h"
#include "tests/unit/support.h"

static void decoding(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        struct slice bytes;
        const char *text;
    } cases[] = {
        {"empty", BYTES(""), ""},
        {"a mark", BYTES("\xef\xbb\xbfx"), "x"},
        {"joined files", BYTES("\xef\xbb\xbfx\r\n\xef\xbb\xbfy"), "x\ny"},
        {"line ends", BYTES("x\r\ny\rz\n\r"), "x\ny\nz\n\n"},
        {"UTF-16LE", BYTES("\xff\xfex\0\r\0\n\0\xe9\0"), "x\né"},
        {"UTF-16BE", BYTES("\xfe\xff\0x\xd8\x3d\xde\x00"), "x\U0001F600"},
        {"UTF-32LE", BYTES("\xff\xfe\0\0x\0\0\0"), "x"},
        {"UTF-32BE", BYTES("\0\0\xfe\xff\0\0\0x"), "x"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        BUFFER(document);
        buffer_add(&document, item->bytes.data, item->bytes.length);
        CHECK(text_decode(&document, &error), "%s: %s", item->name, error.message);
        CHECK_TEXT(item->name, buffer_text(&document), item->text);
    }
}

static void undecodable_text(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        struct slice bytes;
        const char *mention;
    } cases[] = {
        {"Latin-1", BYTES("x\r\ny\r\n\xe9x"), "line 3"},
        {"overlong", BYTES("\xc0\xaf"), "line 1"},
        {"a surrogate", BYTES("\xed\xa0\x80"), "line 1"},
        {"past Unicode", BYTES("\xf4\x90\x80\x80"), "line 1"},
        {"cut short", BYTES("x\n\xe2\x82"), "line 2"},
        {"a NUL", BYTES("xyz\0x"), "0x00"},
        {"unmarked UTF-16LE", BYTES("{\0}\0"), "UTF-16 with no byte-order mark"},
        {"unmarked UTF-16BE", BYTES("\0{\0}"), "UTF-16 with no byte-order mark"},
        {"odd UTF-16", BYTES("\xff\xfex\0y"), "UTF-16LE"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        BUFFER(document);
        buffer_add(&document, item->bytes.data, item->bytes.length);
        CHECK(!text_decode(&document, &error), "%s was accepted", item->name);
        CHECK_HAS(item->name, error.message, item->mention);
    }
}

static void printable_text(void **state)
{
    (void)state;
    BUFFER(out);
    text_add_printable(&out, "é\n\x1b[0m\xff\xc2\x9b");
    assert_string_equal(out.data, "é\\x0A\\x1B[0m\\xFF\\xC2\\x9B");
}

static struct json_object *read_json(struct slice bytes, size_t most, struct larder_error *error)
{
    BUFFER(document);
    buffer_add(&document, bytes.data, bytes.length);
    return json_read(&document, most, error);
}

static void well_formed_json(void **state)
{
    (void)state;
    static const struct {
        const char *json, *value;
    } cases[] = {
        {"\xef\xbb\xbf{\r\n\"v\" :\t\"x\"}\r\n", "x"},
        {"{\"n\":[0,-0,1.5,-1E+2,1e-2,true,false,null,{}],\"v\":\"\"}", ""},
        {"{\"v\":\"\\\"\\\\\\/\\n:\"}", "\"\\/\n:"},
        {"{\"\\u0076\":\"\\u00e9\\u20AC\"}", "é€"},
        {"{\"v\":\"x\",\"inner\":{\"v\":\"\\u0000\"}}", "x"},
        {"{\"v\":\"\\ud83d\\ude00\"}", "\U0001F600"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        JSON(root) = read_json(slice_of(item->json), 100, &error);
        CHECK(root, "%s: %s", item->json, error.message);
        CHECK_TEXT(item->json, json_object_get_string(json_member(root, "v")), item->value);
    }
}

/* The low 16 bits of these code points look like a surrogate. */
static void surrogate_pairs_of_every_plane(void **state)
{
    (void)state;
    struct larder_error error;
    JSON(root) = read_json(slice_of("{\"v\":\"\\ud836\\udc00\\ud877\\udc00\"}"), 100, &error);
    MUST(root);
    assert_string_equal(json_text(json_member(root, "v")), "\U0001D800\U0002DC00");
}

static void values_are_stepped_over(void **state)
{
    (void)state;
    static const struct {
        const char *json, *value;
    } cases[] = {
        {"-1.5e3,2", "-1.5e3"}, {"\"],\\\"\\\\\",1", "\"],\\\"\\\\\""},
        {"[]]", "[]"},          {"{\"}\":[{},\"[\"]},null", "{\"}\":[{},\"[\"]}"},
        {"[[1", "[[1"},
    };
    EACH_CASE (item, cases) {
        struct slice value = json_scan_value(&(struct json_scanner){.next = item->json});
        CHECK(slice_is(value, item->value), "%s", item->json);
    }
}

static void stored_lists(void **state)
{
    (void)state;
    static const char *const damaged[] = {
        "",         "[",      "[1]",           "[\"a\"",       "[\"a\",]",
        "[\"a\"]x", "[\"a\\", "[\"\\u0000\"]", "[\"\\ud800\"]"};
    static const char expected[] = "\0a\"\\\x01\n\0é€\U0001F600";
    struct larder_error error;
    BUFFER(list);
    MUST(json_take_strings("[\"\",\"a\\\"\\\\\\u0001\\n\",\"\\u00e9\\u20ac\\ud83d\\ude00\"]", &list,
                           &error));
    assert_int_equal(list.length, sizeof expected);
    assert_memory_equal(list.data, expected, sizeof expected);
    for (size_t i = 0; i < COUNT(damaged); i++)
        CHECK(!json_take_strings(damaged[i], &list, &error), "%s", damaged[i]);
}

static void malformed_json(void **state)
{
    (void)state;
    static const struct slice cases[] = {
        BYTES(" \n"),
        BYTES("null"),
        BYTES("[]"),
        BYTES("{'v':1}"),
        BYTES("{v:1}"),
        BYTES("{\"v\":NaN}"),
        BYTES("{\"v\":-Infinity}"),
        BYTES("{\"v\":TRUE}"),
        BYTES("{\"v\":01}"),
        BYTES("{\"v\":1.}"),
        BYTES("{\"v\":1e}"),
        BYTES("{\"v\":1,}"),
        BYTES("{\"v\":[1,]}"),
        BYTES("{\"v\":[1 2]}"),
        BYTES("{\"v\":1/**/}"),
        BYTES("{\"v\":\"\t\"}"),
        BYTES("{\"v\":\"\xff\"}"),
        BYTES("{\"v\":\"\\x\"}"),
        BYTES("{\"v\":\"\\u12\"}"),
        BYTES("{\"v\":\"\\ud800\"}"),
        BYTES("{\"v\":\"\\udc00\\ud800\"}"),
        BYTES("{\"v\":\"\\"),
        BYTES("{\"v\\u0000w\":1}"),
        BYTES("{\"v\":1,\"\\u0076\":2}"),
        BYTES("{\"v\":[{\"w\":null,\"w\":null}]}"),
        BYTES("{\"v\":1}\0junk"),
        BYTES("{\"v\":1}{}"),
        BYTES("{\"v\":1}]"),
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        JSON(root) = read_json(*item, 100, &error);
        CHECK(!root, "accepted %s", item->data);
        CHECK(error.code == LARDER_INVALID, "%s: %s", item->data, error.message);
    }
}

static void json_is_bounded(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(deep);
    buffer_set(&deep, "{\"v\":");
    for (int i = 0; i < 2000; i++)
        buffer_add_byte(&deep, i < 1000 ? '[' : ']');
    buffer_add_byte(&deep, '}');
    assert_null(read_json(slice_of_buffer(&deep), 100, &error));
    assert_int_equal(error.code, LARDER_TOO_LARGE);
    assert_null(read_json(slice_of_buffer(&deep), 100000, &error));
    assert_int_equal(error.code, LARDER_INVALID);
}

static void written_json_reads_back(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(out);
    json_open(&out, NULL, '{');
    json_put_text(&out, "text", "\"\\\n\x01é\xff");
    json_put_number(&out, "number", INT64_MIN);
    json_put_seconds(&out, "time", 1500 * MILLISECOND);
    json_close(&out, '}');
    JSON(root) = json_read(&out, 100, &error);
    MUST(root);
    assert_string_equal(json_text(json_member(root, "text")), "\"\\\n\x01é\uFFFD");
    assert_true(json_object_get_int64(json_member(root, "number")) == INT64_MIN);
    assert_true(json_object_get_double(json_member(root, "time")) == 1.5);
}

static void patterns(void **state)
{
    (void)state;
    static const struct {
        const char *pattern, *text;
        bool matches;
    } cases[] = {
        {"", "", true},
        {"", "a", false},
        {"*", "", true},
        {"**", "a", true},
        {"a", "a", true},
        {"a", "A", false},
        {"a", "ab", false},
        {"a*", "ab", true},
        {"a*", "ba", false},
        {"*a", "aba", true},
        {"*a", "ab", false},
        {"a*a", "a", false},
        {"a*b**c", "a/b/bc", true},
        {"*ab*b", "ab", false},
        {"?[a].", "?[a].", true},
        {"?", "a", false},
        {"*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b", "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", false},
    };
    EACH_CASE (item, cases)
        CHECK(text_matches(item->pattern, slice_of(item->text)) == item->matches, "%s on %s",
              item->pattern, item->text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decoding),
        cmocka_unit_test(undecodable_text),
        cmocka_unit_test(printable_text),
        cmocka_unit_test(patterns),
        cmocka_unit_test(well_formed_json),
        cmocka_unit_test(surrogate_pairs_of_every_plane),
        cmocka_unit_test(values_are_stepped_over),
        cmocka_unit_test(stored_lists),
        cmocka_unit_test(malformed_json),
        cmocka_unit_test(json_is_bounded),
        cmocka_unit_test(written_json_reads_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The normalizer, with attention to where uriparser and libidn2 differ from browsers. */
#include "tests/unit/support.h"

static void normal_forms(void **state)
{
    (void)state;
    static const struct {
        const char *text, *normal;
    } cases[] = {
        {"HTTP://Example.TEST", "http://example.test/"},
        {"http://a:80/", "http://a/"},
        {"http://a.test./c.", "http://a.test/c."},
        {"http://a.test..:81", "http://a.test:81/"},
        {"http://a.test%2E/", "http://a.test/"},
        {"http://a.test。/", "http://a.test/"},
        {"http://a:/", "http://a/"},
        {"https://a:00443?q", "https://a/?q"},
        {"https://a:80/", "https://a:80/"},
        {"\t http://a/b#c?d \r\n", "http://a/b"},
        {"http://a#/b", "http://a/"},
        {"http://a/b?", "http://a/b?"},
        {"http://a/%7e%2f%c3%a9?%41%3d", "http://a/~%2F%C3%A9?A%3D"},
        {"http://a/?a[]=1", "http://a/?a%5B%5D=1"},
        {"http://a/\"<>\\^`{|} x", "http://a/%22%3C%3E%5C%5E%60%7B%7C%7D%20x"},
        {"http://a/%/%4/%zz/%", "http://a/%25/%254/%25zz/%25"},
        {"http://a/%%34%31", "http://a/%2541"},
        {"http://a/é\xff", "http://a/%C3%A9%FF"},
        {"http://a/b/./c/../../../d", "http://a/d"},
        {"http://a/b/%2e%2E/c?/../d", "http://a/c?/../d"},
        {"http://a/b/c/..", "http://a/b/"},
        {"http://a/.//b", "http://a//b"},
        {"http://a/..//other/b", "http://a//other/b"},
        {"http://a/.well-known/@x", "http://a/.well-known/@x"},
        {"http://[2001:DB8:0:0:0:0:0:1]:8080", "http://[2001:db8::1]:8080/"},
        {"http://%41.test", "http://a.test/"},
        {"http://b%C3%BCcher.test", "http://xn--bcher-kva.test/"},
        {"http://BU\u0308CHER.test", "http://xn--bcher-kva.test/"},
        {"http://R3---SN.bücher.test", "http://r3---sn.xn--bcher-kva.test/"},
        {"http://a_b.bücher.test", "http://a_b.xn--bcher-kva.test/"},
        {"http://faß.test", "http://xn--fa-hia.test/"},
        {"http://☃.test", "http://xn--n3h.test/"},
        {"http://Ａ。test", "http://a.test/"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        AUTO(release_memory) char *normal = larder_normalize(item->text, &error);
        CHECK(normal, "%s: %s", item->text, error.message);
        CHECK_TEXT(item->text, normal, item->normal);
    }
}

static void refusals(void **state)
{
    (void)state;
    static const char *const cases[] = {
        "",
        "*",
        "/a",
        "//a/b",
        "http:a",
        "http:/a://b",
        "http://",
        "http:///a",
        "http://:80/",
        "ftp://a/",
        "http://u@a/",
        "http://a:65536/",
        "http://a:99999999999999999999999/",
        "http://a:-1/",
        "http://a:80:80/",
        "http://a b/",
        "http://a\\b/",
        "http://a%00b/",
        "http://a%2Fb/",
        "http://a%2541/",
        "http://a／b/",
        "http://a＠b/",
        "http://a：80/",
        "http://\xff/",
        "http://[",
        "http://[::1",
        "http://[::1]x/",
        "http://[1.2.3.4]/",
        "http://[fe80::1%25eth0]/",
        "http://a/b\nc",
        "http://a/\x7f",
    };
    EACH_CASE (text, cases) {
        struct larder_error error;
        AUTO(release_memory) char *normal = larder_normalize(*text, &error);
        CHECK(!normal, "%s became %s", *text, normal);
        CHECK(error.code == LARDER_INVALID, "%s: %s", *text, error.message);
    }
}

static void pad(struct buffer *text, char byte, size_t length)
{
    while (text->length < length)
        buffer_add_byte(text, byte);
}

static void length_limits(void **state)
{
    (void)state;
    struct larder_error error;
    BUFFER(text);
    BUFFER(escaped);
    URI(uri);
    buffer_set(&text, "http://");
    pad(&text, 'h', strlen("http://") + HOST_SIZE - 1);
    MUST(uri_parse(slice_of_buffer(&text), &uri, &error));
    buffer_add_byte(&text, 'h');
    assert_false(uri_parse(slice_of_buffer(&text), &uri, &error));

    buffer_set(&text, "http://a/");
    pad(&text, '|', URI_LIMIT);
    MUST(uri_parse(slice_of_buffer(&text), &uri, &error));
    uri_add(&escaped, &uri);
    assert_true(escaped.length > URI_LIMIT);
    MUST(uri_parse_stored(slice_of_buffer(&escaped), &uri, &error));
    buffer_add_byte(&text, 'a');
    assert_false(uri_parse(slice_of_buffer(&text), &uri, &error));
    assert_int_equal(error.code, LARDER_TOO_LARGE);
}

static void origins_have_no_path_or_query(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        bool accepted;
    } cases[] = {{"https://a", true},
                 {"https://a:443/", true},
                 {"https://a//", false},
                 {"https://a/b", false},
                 {"https://a?", false}};
    EACH_CASE (item, cases) {
        struct larder_error error;
        struct origin origin;
        CHECK(origin_parse(slice_of(item->text), &origin, &error) == item->accepted, "%s",
              item->text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(normal_forms),
        cmocka_unit_test(refusals),
        cmocka_unit_test(length_limits),
        cmocka_unit_test(origins_have_no_path_or_query),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

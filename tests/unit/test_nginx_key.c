/* From an nginx cache key back to the URLs that it may stand for. */
#include "tests/unit/support.h"

#define PLAIN "key = $scheme://$host$request_uri\n"
#define PORTED "key = $scheme://$http_host$request_uri\n"
#define WORDPRESS "key = $scheme$request_method$host$request_uri\n"
#define FUSED "key = $scheme$host$request_uri\n"
#define DEFAULT "origin = https://a.test\n"

struct key_case {
    const char *settings, *key, *selector;
    bool selected;
};

static void check_case(const struct key_case *item)
{
    struct larder_error error;
    BUFFER(text);
    buffer_format(&text, "[cache c]\ntype = nginx\npath = /c\n%s", item->settings);
    INDEX(index, text.data);
    const struct cache *cache = &index.config->caches[0];
    URI(uri);
    CHECK(key_template_match(&cache->key, slice_of(item->key), &uri, &error), "%s: %s", item->key,
          error.message);
    cache_publish_origin(cache, &uri.origin);
    index_add(&index, cache, &uri, "");

    int visits[2] = {0};
    EVENT(event);
    WALK(walk);
    MUST(event_add_selector(&event, slice_of(item->selector), &error));
    assert_true(walk_run(index.db, index.config, &event, &walk, 100, false, count_visit, visits));
    CHECK(visits[1] == item->selected, "walk: %s against %s", item->selector, item->key);
    marks_add(index.db, &event, 1, SECOND);
    CHECK(marks_find(index.db, cache, &uri, &(struct buffer){0}).id == item->selected,
          "marks: %s against %s", item->selector, item->key);
}

static void keys_are_selected(void **state)
{
    (void)state;
    static const struct key_case cases[] = {
        {PLAIN, "https://a.test/x/../%62?c[]", "https://a.test/b?c%5B%5D", true},
        {PLAIN, "https://a.test/b", "https://a.test:8443/b", true},
        {PLAIN, "https://a.test/b", "http://a.test/b", false},
        {PLAIN, "http://[::1]//b", "http://[0::1]//b", true},
        {PLAIN "scheme = https", "http://a.test/b", "https://a.test/b", true},
        {PORTED, "http://A.test:8080/b", "http://a.test:8080/b", true},
        {PORTED, "http://a.test:8080/b", "http://a.test/b", false},
        {PORTED, "https://a.test:443/b", "https://a.test/b", true},
        {PORTED "scheme = https", "http://a.test/b", "https://a.test/b", true},
        {WORDPRESS, "httpGETshop.test/a?b", "http://shop.test/a?b", true},
        {WORDPRESS, "httpsHEADshop.test/", "https://shop.test/", true},
        {WORDPRESS, "httpsGEThop.test/", "http://shop.test/", false},
        {FUSED, "httpshop.test/", "http://shop.test/", true},
        {FUSED, "httpshop.test/", "https://hop.test/", true},
        {FUSED, "httpshop.test/", "https://shop.test/", false},
        {FUSED, "httphop.test/", "http://shop.test/", false},
        {FUSED "scheme = https", "httpshop.test/", "https://shop.test/", true},
        {FUSED "origin = https://shop.test", "httpshop.test/", "https://shop.test/", true},
        {DEFAULT, "http://127.0.0.1:8080/b?c", "https://a.test/b?c", true},
        {DEFAULT, "httpbackend/b", "https://a.test/b", true},
        {DEFAULT, "http://unix:/run/app.sock:/b", "https://a.test/b", true},
        {DEFAULT, "http://backend/b", "http://backend/b", false},
        {"key = $http_host$request_uri", "a.test/b", "https://a.test/b", true},
        {"key = v2|${host}:$server_port$request_uri", "v2|a.test:81/b", "http://a.test/b", true},
        {"key = $request_uri|$host", "/b|c|my-a.test", "http://my-a.test/b|c", true},
        {"key = $host$request_uri$slice_range", "a.test/bbytes=0-99", "http://a.test/b", true},
        {"key = $host$request_uri $cookie_id", "a.test/b x/y z", "http://a.test/b", true},
        {"key = $host$request_uri $cookie_id", "a.test/b ", "http://a.test/b", true},
    };
    EACH_CASE (item, cases)
        check_case(item);
}

static void keys_of_another_shape(void **state)
{
    (void)state;
    static const struct {
        const char *template, *key;
    } cases[] = {
        {"$scheme://$host$request_uri", ""},
        {"$scheme://$host$request_uri", "httpGETa.test/secret"},
        {"$scheme://$host$request_uri", "http:///secret"},
        {"$scheme://$host$request_uri", "http://a.test/b secret"},
        {"$scheme$host$request_uri", "httpGETa.test/secret"},
        {"$scheme$request_method$host$request_uri", "http://a.test/secret"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        struct key_template template;
        URI(uri);
        MUST(key_template_parse(item->template, &template, &error));
        CHECK(!key_template_match(&template, slice_of(item->key), &uri, &error), "%s fits %s",
              item->key, item->template);
        assert_null(strstr(error.message, "secret"));
    }
}

static void templates_are_refused_by_name(void **state)
{
    (void)state;
    static const struct {
        const char *text, *mention;
    } cases[] = {
        {"$scheme$host", "$request_uri"},
        {"$host$uri$is_args$args", "$uri"},
        {"$host$request_uri$cookie_id", "$cookie_id"},
        {"$geo $host$request_uri", "$geo"},
        {"$host$server_port$request_uri", "between"},
        {"$request_uri$host", "space"},
        {"$request_uri${host", "}"},
        {"$host$request_uri$", "$"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        struct key_template template;
        CHECK(!key_template_parse(item->text, &template, &error), "accepted %s", item->text);
        CHECK_HAS(item->text, error.message, item->mention);
    }
}

/* A separator that a host may contain leaves no way to tell where the host begins. */
static void ambiguous_separators_are_refused(void **state)
{
    (void)state;
    static const char *const cases[] = {"$request_uri-$host", "$request_uri:$http_host",
                                        "$proxy_host.$host$request_uri",
                                        "$host-$proxy_host$request_uri"};
    EACH_CASE (text, cases) {
        struct larder_error error;
        struct key_template template;
        CHECK(!key_template_parse(*text, &template, &error), "accepted %s", *text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_are_selected),
        cmocka_unit_test(keys_of_another_shape),
        cmocka_unit_test(templates_are_refused_by_name),
        cmocka_unit_test(ambiguous_separators_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

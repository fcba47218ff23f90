/* The configuration file. */
#include "engine/caches/kinds.h"
#include "engine/config/parse.h"
#include "tests/unit/support.h"

static void defaults(void **state)
{
    (void)state;
    struct config *config = config_from("");
    assert_string_equal(config->state, "/var/lib/larder");
    assert_string_equal(config->mount, "/.larder");
    assert_int_equal(config->socket_mode, 0660);
    assert_int_equal(config->limits.size, 16 << 20);
    assert_int_equal(config->limits.selectors, 100000);
    const struct stale_rules rules = {1800 * MILLISECOND, 30 * SECOND, 30 * SECOND, DAY, 7 * DAY,
                                      30 * SECOND};
    assert_memory_equal(&config->stale, &rules, sizeof rules);
    config_free(config);
}

static void values(void **state)
{
    (void)state;
    struct config *config = config_from("[larder] ; comment\n"
                                        "state = here/   ; comment\n"
                                        "    listen = 127.0.0.1:9000 # comment\n"
                                        "mount = /\n"
                                        "deadline = 2m\n"
                                        "fill-window = 0\n"
                                        "max-event-size = 3K\n"
                                        "[cache shop]\n"
                                        "type = nginx\n"
                                        "path = /cache/shop\n"
                                        "key = \"$scheme://$host$request_uri\";\n"
                                        "scheme = https\n"
                                        "[cache shop2]\n"
                                        "type = apache\n"
                                        "path = /cache/shop2");
    assert_string_equal(config->state, "/etc/here");
    assert_string_equal(config->listen, "127.0.0.1:9000");
    assert_string_equal(config->mount, "");
    assert_int_equal(config->deadline, 2 * MINUTE);
    assert_int_equal(config->fill_window, 0);
    assert_int_equal(config->limits.size, 3072);
    assert_int_equal(config->cache_count, 2);
    assert_string_equal(config->caches[0].keys.texts.data, "$scheme://$host$request_uri");
    assert_int_equal(config->caches[0].scheme, SCHEME_HTTPS);
    assert_ptr_equal(config->caches[1].kind, &apache_cache);
    config_free(config);
}

static void errors_name_the_file_and_line(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        int line;
        const char *mention;
    } cases[] = {
        {"state = /a", 1, "before any"},
        {"\n\n[pantry]", 3, "[pantry]"},
        {"[larder", 1, "]"},
        {"[larder]\n[stale]\n[larder]", 3, "twice"},
        {"[larder]\n; comment\ncolour = red", 3, "colour"},
        {"[larder]\nstate", 2, "name = value"},
        {"[larder]\nstate = ; comment", 2, "no value"},
        {"[larder]\nstate = /a\nstate = /b", 3, "twice"},
        {"[larder]\ndeadline = 10", 2, "deadline"},
        {"[larder]\ndeadline = -1s", 2, "deadline"},
        {"[stale]\nmax-ttl = 99999999999999999999d", 2, "max-ttl"},
        {"[larder]\nmax-event-size = 1T", 2, "max-event-size"},
        {"[larder]\nsocket-mode = 0680", 2, "octal"},
        {"[larder]\nmount = /a/../b", 2, "plain path"},
        {"[cache]", 1, "NAME"},
        {"[cache a/b]", 1, "NAME"},
        {"\n[cache a]\n\n", 2, "needs a type"},
        {"[cache a]\ntype = varnish", 2, "varnish"},
        {"[cache a]\ntype = apache", 1, "needs a path"},
        {"[cache a]\ntype = external\npath = /a", 1, "no path"},
        {"[cache a]\ntype = nginx\npath = /a", 1, "set origin"},
        {"[cache a]\ntype = nginx\nkey = $cookie_id", 3, "no part of the URL"},
        {"[cache a]\nvariable = mobile 0 1", 2, "$mobile"},
        {"[cache a]\nvariable = $a 1\nvariable = $A 2", 3, "already"},
        {"[cache a]\nvariable = $a b \"c", 2, "not closed"},
        {"[cache a]\nserver-name = a.test b/c", 2, "b/c"},
        {"[cache a]\nrewritten = index.php", 2, "start with /"},
        {"[cache a]\ntype = apache\nrewritten = /a", 1, "only an nginx cache"},
        {"[cache a]\norigin = https://a/b", 2, "no path"},
        {"[cache a]\ntype = apache\npath = /var", 1, "state directory"},
        {"[cache a]\ntype=apache\npath=/a\n[cache b]\ntype=apache\npath=/a/b/", 4, "overlaps"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        char place[64];
        snprintf(place, sizeof place, "/etc/test.conf:%d: ", item->line);
        CHECK(!config_parse("/etc/test.conf", item->text, &error), "accepted %s", item->text);
        CHECK_HAS(item->text, error.message, place);
        CHECK_HAS(item->text, error.message, item->mention);
    }
}

static void a_long_line_is_read_whole(void **state)
{
    (void)state;
    BUFFER(text);
    buffer_format(&text, "[larder]\nstate = /%01000d\n", 0);
    struct config *config = config_from(text.data);
    assert_int_equal(strlen(config->state), 1001);
    config_free(config);
}

static void files_are_decoded_and_named(void **state)
{
    (void)state;
    struct larder_error error;
    assert_null(config_load(scratch_path("larder.conf"), &error));
    CHECK_HAS("a missing file", error.message, scratch_path("larder.conf"));

    scratch_write("larder.conf", slice_of("\xef\xbb\xbf[larder]\r\nstate = state\r\n"));
    struct config *config = config_load(scratch_path("larder.conf"), &error);
    MUST(config);
    assert_string_equal(config->state, scratch_path("state"));
    config_free(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults),
        cmocka_unit_test(values),
        cmocka_unit_test(errors_name_the_file_and_line),
        cmocka_unit_test(a_long_line_is_read_whole),
        scratch_test(files_are_decoded_and_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* From the requests of existing purge clients to events. */
#include "engine/plugins/origins.h"
#include "engine/plugins/pattern.h"
#include "engine/plugins/twins.h"
#include "tests/unit/support.h"

static void tag_patterns(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"a|b", "<a><b>"},
        {"(^|,)(a\\|b|c\\-d)(,|$)", "<a|b><c-d>"},
        {"(a|b)(,.+)?$", "<a><b>"},
        {"(^|\\,)/x($|\\,)", "</x>"},
        {"((^|\\,)/x($|\\,))|((^|\\,)/y($|\\,))", "</x></y>"},
        {"", NULL},
        {"a|", NULL},
        {"a.b", NULL},
        {"a.*", NULL},
        {"\\d", NULL},
        {"a\\", NULL},
        {"^a", NULL},
        {"(a", NULL},
        {"(a)b", NULL},
        {"(a|(b))", NULL},
        {"(^|,)cat_", NULL},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        BUFFER(tags);
        BUFFER(got);
        struct larder_error error;
        bool ok = pattern_tags(cases[i][0], DOTS_ESCAPED, &tags, &error);
        CHECK(ok == (cases[i][1] != NULL), "%s", cases[i][0]);
        describe_strings(&got, &tags);
        if (ok)
            CHECK_TEXT(cases[i][0], buffer_text(&got), cases[i][1]);
        else
            CHECK(error.code == LARDER_UNSUPPORTED && text_ends(error.message, cases[i][0]), "%s",
                  cases[i][0]);
    }
}

static void requests(void **state)
{
    (void)state;
    static const char two[] = "https://a.test https://b.test:8443";
    static const char mixed[] = "https://a.test https://b.test/blog";
    static const struct {
        const char *method, *target, *headers, *scope;
        const char *event; /* or the error's code */
        enum larder_code code;
    } cases[] = {
        {"PURGE", "/x", "Host: a.test:8080", two, "uri <https://a.test/x>", 0},
        {"PURGE", "/x", "Host: varnish", two, "uri <https://a.test/x><https://b.test:8443/x>", 0},
        {"PURGE", "/x", "Host: known.test", two, NULL, LARDER_FORBIDDEN},
        {"PURGE", "/x", "Host: a.test:81", "http://a.test http://a.test:81",
         "uri <http://a.test:81/x>", 0},
        {"PURGE", "/x", "Host: new.test", "*", "uri <http://new.test/x><https://new.test/x>", 0},
        {"PURGE", "/a/..*", "Host: a.test", two, "string-prefix <https://a.test/a/.>", 0},
        {"PURGE", "/%d0%bd?q=*", "Host: a.test", two, "string-prefix <https://a.test/%D0%BD?q=>",
         0},
        {"PURGE", "/%d*", "Host: a.test", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/blog*", "Host: a.test", "https://a.test/blog",
         "uri-prefix <https://a.test/blog>", 0},
        {"PURGE", "/x", "X-Purge-Method: regex", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/x", "X-Purge-Method: ban", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/", "X-Purge-Method: tags", two, NULL, LARDER_INVALID},
        {"PURGE", "/", "X-Pool: web1", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/", "X-Location-Id: 5", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/x", "X-Invalidate-Pattern: ^/p", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/x", "X-Url: ^/p", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/x", "key: password", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/", "xkey: a\nX-Other-Tags: b", two, NULL, LARDER_UNSUPPORTED},
        {"GET", "/purge/", "xkey: a", two, NULL, LARDER_UNSUPPORTED},
        {"BAN", "/", "X-Node: 5", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/x", "Host: a.test\nX-Shop-Id: 5", two, "uri <https://a.test/x>", 0},
        {"PURGE", "/",
         "Host: a.test\nX-Purge-Host: a.test\nX-Purge-Token: t\nTraceparent: 0\nX-Forwarded-Host: "
         "b",
         two, "uri <https://a.test/>", 0},
        {"PURGE", "/", "Host: a.test\nkey: c5 l2\nX-Invalidate-Token: t", two,
         "group <https://a.test><https://b.test:8443><c5><l2>", 0},
        {"BAN", "/", "Host: a.test\nX-Shopware-Invalidates: a5", two,
         "group <https://a.test><https://b.test:8443><a5>", 0},
        {"BAN", "/", "Host: a.test", two, "string-prefix <https://a.test/><https://b.test:8443/>",
         0},
        {"BAN", "/", "X-Host: ^a.test$", two, "string-prefix <https://a.test/>", 0},
        {"PURGE", "/", "xkey:", two, NULL, LARDER_INVALID},
        {"PURGE", "/", "Host: a.test\nxkey: \xe9 b b", two, "group <https://a.test><%E9><b>", 0},
        {"PURGE", "/", "Host: a.test\nCache-Tag: a,b", two, "group <https://a.test><a><b>", 0},
        {"PURGE", "/souin-api/souin/flush", "Host: a.test", "*", "everything <*>", 0},
        {"PURGE", "/souin-api/souin/.+", "Host: a.test", two, NULL, LARDER_UNSUPPORTED},
        {"PURGE", "/souin-api/souin", "Host: a.test", two, NULL, LARDER_INVALID},
        {"PURGE", "/souin-api/souin", "Host: a.test\nSurrogate-Key: a, b", two,
         "group <https://a.test><a><b>", 0},
        {"PURGE", "/souin-api/souins", "Host: a.test", two, "uri <https://a.test/souin-api/souins>",
         0},
        {"BAN", "/", "Host: a.test\nX-Cache-Tags: (^|,)(a.b)(,|$)", two, NULL, LARDER_UNSUPPORTED},
        {"GET", "/purge", "Host: a.test", two, "uri <https://a.test/>", 0},
        {"GET", "/purgex", "", two, NULL, LARDER_NOT_FOUND},
        {"BAN", "/x", "Host: a.test", two, "string-prefix <https://a.test/x>", 0},
        {"BAN", "/x?y", "Host: a.test", two, NULL, LARDER_UNSUPPORTED},
        {"BAN", "/", "X-Url: /[xy]", two, NULL, LARDER_UNSUPPORTED},
        {"BAN", "/", "X-Url: ^(/x|/y)$\nX-Host: ^a\\.test$", two,
         "uri <https://a.test/x><https://a.test/y>", 0},
        {"BAN", "/", "X-Url: .*\nX-Host: ^(c.test)$", two, NULL, LARDER_FORBIDDEN},
        {"BAN", "/", "X-Url: .*\nX-Host: a.test", two, NULL, LARDER_UNSUPPORTED},
        {"POST", "/purge/a.test%2Fx%3Fy", "", two, "uri <https://a.test/x?y>", 0},
        {"POST", "/service/s/purge_all", "", "*", "everything <*>", 0},
        {"PURGE", "/.*", "Host: c.internal", "*", "everything <*>", 0},
        {"PURGE", "/.*", "Host: varnish", "*", "everything <*>", 0},
        {"POST", "/service/s/purge_all", "", mixed,
         "uri-prefix <https://b.test/blog><https://a.test/>", 0},
        {"PURGE", "/b*", "Host: varnish", mixed, "string-prefix <https://a.test/b>", 0},
        {"PURGE", "/c*", "Host: varnish", mixed, "string-prefix <https://a.test/c>", 0},
        {"PURGE", "/blog/purgeall", "Host: a.test", two, "string-prefix <https://a.test/blog/>", 0},
        {"PURGE", "/x?to=/purgeall", "Host: a.test", two, "uri <https://a.test/x?to=/purgeall>", 0},
        {"PURGE", "/blog/?.*", "X-Purge-Method: regex", two, NULL, LARDER_UNSUPPORTED},
        {"BAN", "/", "X-Url: ^/a\nX-Url: ^/b", two, NULL, LARDER_INVALID},
        {"BAN", "/", "X-Url: ^/a\nX-Host: ^a.test$\nX-Host: ^b.test$", two, NULL, LARDER_INVALID},
        {"PURGEKEYS", "/", "Host: a.test\nxkey-purge: a b, c", two,
         "group <https://a.test><a><b><c>", 0},
        {"PURGE", "/", "Host: a.test\nX-Cache-Tags-Pattern: a|b, c", two,
         "group <https://a.test><a><b><c>", 0},
        {"BAN", "/", "Host: a.test\nApiPlatform-Ban-Regex: (/books/1,2)($|\\,)", two,
         "group <https://a.test></books/1><2>", 0},
        {"PURGE", "/x", "Host: new.test:81", "*",
         "uri <http://new.test:81/x><https://new.test:81/x><http://new.test/x><https://new.test/x>",
         0},
        {"PURGE", "/x", "Host: known.test", "*",
         "uri <http://known.test/x><https://known.test/x><https://known.test:8443/x>", 0},
        {"PURGE", "/x", "Host: 127.0.0.1", "*",
         "uri <http://127.0.0.1/x><https://127.0.0.1/x><https://known.test:8443/x>", 0},
        {"PURGE", "/x", "Host: c.internal", "*",
         "uri <http://c.internal/x><https://c.internal/x><https://known.test:8443/x>"
         "<http://127.0.0.1/x>",
         0},
        {"POST", "/service/s/purge", "", two, NULL, LARDER_INVALID},
    };
    struct config *config = config_from("");
    BUFFER(known);
    strings_add(&known, "https://known.test:8443");
    strings_add(&known, "http://127.0.0.1");
    EACH_CASE (item, cases) {
        BUFFER(headers);
        BUFFER(got);
        SCOPE(scope);
        PLUGIN_PURGE(asked);
        EVENT(event);
        struct buffer nothing = {0};
        struct larder_error error = {0};
        headers_from(&headers, item->headers);
        MUST(scope_parse(&scope, item->scope, &error));
        struct plugin_request request = {item->method, item->target, &headers, &nothing,
                                         &config->tag_headers};
        bool ok = plugin_purge_read(&request, &asked, &error) &&
                  plugin_purge_event(&asked, &scope,
                                     plugin_purge_needs_origins(&asked, &scope) ? &known : &nothing,
                                     &config->limits, &event, &error);
        CHECK((ok ? LARDER_OK : error.code) == item->code, "%s %s: %s", item->target, item->headers,
              error.message);
        buffer_format(&got, "%s ", selector_type_name(event.type));
        describe_strings(&got, &event.selectors);
        describe_strings(&got, &event.groups);
        if (ok)
            CHECK_TEXT(item->target, buffer_text(&got), item->event);
    }
    config_free(config);
}

static void twins(void **state)
{
    (void)state;
    static const struct {
        const char *selector, *scope;
        unsigned also;
        const char *selectors;
    } cases[] = {
        {"https://a.test/x", "*", ALSO_HOSTS,
         "<https://a.test/x><http://www.a.test/x><https://www.a.test/x>"},
        {"http://www.a.test:81/", "http://www.a.test:81 http://a.test:81 http://a.test", ALSO_HOSTS,
         "<http://www.a.test:81/><http://a.test:81/>"},
        {"http://192.0.2.1/", "*", ALSO_HOSTS, "<http://192.0.2.1/>"},
        {"http://www.test/", "*", ALSO_HOSTS, "<http://www.test/>"},
        {"http://a.test/?x/", "*", ALSO_SLASH | ALSO_QUERIES, "<http://a.test/?x/>"},
        {"http://a.test/x?y/", "*", ALSO_SLASH, "<http://a.test/x?y/><http://a.test/x/?y/>"},
        {"http://a.test/x", "http://a.test/x", ALSO_SLASH | ALSO_QUERIES,
         "<http://a.test/x><http://a.test/x/><http://a.test/x?><http://a.test/x/?>"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        SCOPE(scope);
        EVENT(event);
        EVENT(queries);
        BUFFER(got);
        MUST(scope_parse(&scope, item->scope, &error));
        const struct purge_client *client =
            &(struct purge_client){.scope = scope, .also = item->also};
        strings_add(&event.selectors, item->selector);
        MUST(twins_add(&(struct purge_clients){&client, 1}, &event, &queries, &error));
        describe_strings(&got, &event.selectors);
        describe_strings(&got, &queries.selectors);
        CHECK_TEXT(item->selector, buffer_text(&got), item->selectors);
    }
}

static void networks(void **state)
{
    (void)state;
    static const struct {
        const char *block, *address;
        bool contains, loopback;
    } cases[] = {
        {"192.0.2.0/25", "192.0.2.127", true, false},
        {"192.0.2.0/25", "192.0.2.128", false, false},
        {"192.0.2.1", "::ffff:192.0.2.1", true, false},
        {"0.0.0.0/0", "::1", false, true},
        {"2001:db8::/32", "2001:DB8:1::", true, false},
        {"::1", "127.0.0.1", false, true},
    };
    static const char *const refused[] = {
        "", "1", "localhost", "192.0.2.1/24", "192.0.2.0/33", "::/", "1.2.3"};
    struct larder_error error;
    struct network block, address;
    EACH_CASE (item, cases) {
        MUST(network_parse(slice_of(item->block), &block, &error));
        MUST(network_parse(slice_of(item->address), &address, &error));
        CHECK(network_contains(&block, &address) == item->contains &&
                  network_has_loopback(&block) == item->loopback,
              "%s %s", item->block, item->address);
    }
    EACH_CASE (item, refused)
        CHECK(!network_parse(slice_of(*item), &block, &error), "%s", *item);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(tag_patterns), cmocka_unit_test(requests),
                                       cmocka_unit_test(twins), cmocka_unit_test(networks)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}

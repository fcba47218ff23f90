/* The gateway's policy: what is stored, variants, validation, conditions, ranges and addresses. */
#include "engine/config/values.h"
#include "engine/gateway/addresses.h"
#include "engine/policy/conditions.h"
#include "engine/policy/fields.h"
#include "engine/policy/patterns.h"
#include "engine/policy/storing.h"
#include "tests/unit/support.h"

#define NOW (1700000000 * SECOND)
#define CONTROL "Cache-Control: "
#define EARLY "Tue, 14 Nov 2023 20:00:00 GMT"
#define LATE "Tue, 14 Nov 2023 21:00:00 GMT"

static void check_fields(const char *label, const struct buffer *headers, const char *wanted)
{
    BUFFER(text);
    EACH_HEADER (field, headers)
        buffer_format(&text, "%s%s: %s", text.length ? "\n" : "", field.name, field.value);
    CHECK_TEXT(label, buffer_text(&text), wanted);
}

static void what_is_stored(void **state)
{
    (void)state;
    static const struct {
        const char *request, *response;
        int status;
        bool allowed;
    } cases[] = {
        {"", CONTROL "max-age=1", 200, true},
        {"", CONTROL "max-age=1", 599, true},
        {"", "", 200, false},
        {"", "ETag: \"a\"", 200, true},
        {"", "ETag: \"a\"", 403, false},
        {"", "ETag: \"a\"\n" CONTROL "public", 403, true},
        {"", CONTROL "max-age=1", 206, false},
        {"", CONTROL "max-age=1", 304, false},
        {"", CONTROL "max-age=1, private", 200, false},
        {"", CONTROL "max-age=1, private=\"X-User\"", 200, true},
        {"", CONTROL "max-age=1, no-store", 200, false},
        {"", CONTROL "max-age=1, no-store, must-understand", 200, true},
        {"", CONTROL "max-age=1, must-understand", 299, false},
        {"", CONTROL "max-age=1\nVary: a\nVary: b, *", 200, false},
        {"", CONTROL "no-store\nCDN-Cache-Control: max-age=1", 200, true},
        {"", CONTROL "max-age=1\nCDN-Cache-Control: no-store", 200, false},
        {"", CONTROL "no-store\nCDN-Cache-Control: max-age = 1", 200, false},
        {"", "CDN-Cache-Control: no-store\nLarder-Cache-Control: max-age=1", 200, true},
        {"", "CDN-Cache-Control: max-age=1\nLarder-Cache-Control: no-store", 200, false},
        {"", "CDN-Cache-Control: no-store\nLarder-Cache-Control: max-age=1, &", 200, false},
        {"", "CDN-Cache-Control: max-age=1\nLarder-Cache-Control:", 200, true},
        {"", "ETag: \"a\"\n" CONTROL "public; no-store", 200, false},
        {"", "ETag: \"a\"\n" CONTROL "max-age=600; private", 200, false},
        {"", CONTROL "max-age=600, public private", 200, false},
        {"", CONTROL "max-age=600, \"No-Store\"", 200, false},
        {"", CONTROL "max-age=600, x=\"a, private", 200, false},
        {"", CONTROL "max-age=600, x=\"a\"; private", 200, false},
        {"", CONTROL "max-age=600, x=\"a\\\", private\"", 200, true},
        {"", CONTROL "max-age=600, must-understand; no-store", 200, false},
        {"", "CDN-Cache-Control: max-age=600; private", 200, false},
        {"", "Larder-Cache-Control: max-age=600, public;no-store", 200, false},
        {"", "Larder-Cache-Control: max-age=600;x=1", 200, true},
        {"", CONTROL "max-age=600\nCDN-Cache-Control: No-Store", 200, false},
        {"", CONTROL "max-age=1\nVary: Cookie; Accept", 200, false},
        {"", CONTROL "max-age=1\nVary: \"Cookie\"", 200, false},
        {"", CONTROL "max-age=1\nVary: 'Cookie'", 200, false},
        {"", CONTROL "max-age=1\nVary: Accept *", 200, false},
        {"Authorization: x", CONTROL "max-age=1, not must-revalidate", 200, false},
        {CONTROL "no-store", CONTROL "max-age=1", 200, false},
        {"Authorization: x", CONTROL "max-age=1", 200, false},
        {"Authorization: x", CONTROL "max-age=1, public", 200, true},
        {"Authorization: x", CONTROL "s-maxage=1", 200, true},
    };
    EACH_CASE (item, cases) {
        BUFFER(request);
        BUFFER(response);
        headers_from(&request, item->request);
        headers_from(&response, item->response);
        CHECK(storing_allowed(&request, item->status, &response) == item->allowed, "%d %s / %s",
              item->status, item->request, item->response);
    }
}

static void what_may_get_a_default_lifetime(void **state)
{
    (void)state;
    static const struct {
        const char *response;
        int status;
        bool allowed;
    } cases[] = {
        {"", 200, true},
        {"", 301, true},
        {"", 404, true},
        {"Last-Modified: " EARLY, 200, true},
        {CONTROL "public, no-transform", 200, true},
        {"", 206, false},
        {"", 302, false},
        {"", 403, false},
        {"", 501, false},
        {"", 503, false},
        {CONTROL "max-age=0", 200, false},
        {CONTROL "max-age=soon", 200, false},
        {CONTROL "s-maxage=1", 200, false},
        {CONTROL "no-cache", 200, false},
        {CONTROL "no-store, must-understand", 200, false},
        {CONTROL "private", 200, false},
        {CONTROL "must-revalidate", 200, false},
        {CONTROL "private\nCDN-Cache-Control: stale-if-error=5", 200, false},
        {"Expires: 0", 200, false},
        {"Pragma: No-Cache", 200, false},
        {"Vary: *", 200, false},
        {"Vary: Cookie;", 200, false},
        {"Expires:", 200, false},
        {"Expires: never", 200, false},
        {"Pragma: public; no-cache", 200, false},
        {"Pragma: public", 200, true},
        {"Surrogate-Control: no-store", 200, false},
        {CONTROL "", 200, true},
        {CONTROL "public, x=\"a; b\", y=1,", 200, true},
        {CONTROL "public; no-store", 200, false},
        {CONTROL "public; max-age=0", 200, false},
        {CONTROL "no store", 200, false},
        {CONTROL "nocache", 200, false},
        {CONTROL "max_age=0", 200, false},
        {CONTROL "x=\"a", 200, false},
        {CONTROL "=", 200, false},
        {"CDN-Cache-Control: max-age = 0", 200, false},
        {"Larder-Cache-Control: &", 200, false},
    };
    EACH_CASE (item, cases) {
        BUFFER(response);
        headers_from(&response, item->response);
        CHECK(storing_allowed_by_default(&(struct buffer){0}, item->status, &response) ==
                  item->allowed,
              "%d %s", item->status, item->response);
    }
}

static void listed_cookies(void **state)
{
    (void)state;
    static const struct {
        const char *request;
        bool any, all;
    } cases[] = {
        {"", false, true},
        {"Cookie: ; ", false, true},
        {"Cookie: _ga=1; _ga_X=2;seen=", true, true},
        {"Cookie: seen", true, false},
        {"Cookie: _ga user=1", true, false},
        {"Cookie: _ga\"=1", true, false},
        {"Cookie: _ga=1, user[a]=1", true, false},
        {"Cookie: _ga={\"a\":1,\"b\":2} c", true, true},
        {"Cookie: user=_ga", false, false},
        {"Cookie: Seen=1", false, false},
        {"Cookie: =1", false, false},
        {"Cookie: user=1; seen =1", true, false},
        {"Cookie: _ga=1, user=1", true, false},
        {"Cookie: user=1 _ga=1", true, false},
        {"Cookie: _ga=1\ncookie: user=1", true, false},
    };
    struct larder_error error;
    BUFFER(patterns);
    BUFFER(star);
    MUST(value_cookie_names("_ga*, seen", &patterns, &error));
    MUST(value_cookie_names("*", &star, &error));
    struct site named = {.bypass_cookies = patterns, .ignored_cookies = patterns};
    struct site strict = {.bypass_cookies = star, .ignored_cookies = patterns};
    EACH_CASE (item, cases) {
        BUFFER(request);
        BUFFER(names);
        headers_from(&request, item->request);
        struct cookie_review review = cookies_review(&request, &named, &names);
        CHECK(review.bypassed == item->any, "%s", item->request);
        CHECK(review.unknown != item->all, "%s", item->request);
        CHECK(cookies_review(&request, &strict, &names).bypassed != item->all, "%s", item->request);
    }
}

static void listed_paths(void **state)
{
    (void)state;
    static const char *const listed[] = {"/admin/",
                                         "/admin/a?b",
                                         "/%61dmin/",
                                         "/ADMIN/",
                                         "//admin//a",
                                         "/./admin/",
                                         "/../admin/",
                                         "/a/../admin/",
                                         "/a/%2e%2E/admin/",
                                         "/a//../admin/",
                                         "/a/b//../../../admin/",
                                         "/admin/../a",
                                         "/admin%2Fa",
                                         "/a%2f..%2fadmin/",
                                         "/a%2fb/../admin/",
                                         "/admin\\a",
                                         "/admin;x/",
                                         "/a/..;/admin/",
                                         "/admin/a/..",
                                         "/cart",
                                         "/cart?a",
                                         "/caf%C3%A9",
                                         "/café",
                                         "/a?b&preview=1",
                                         "/a?%70review=1"};
    static const char *const others[] = {"/",      "/admin",     "/a/admin/",   "/cart/a",
                                         "/carts", "/a?/admin/", "/a?/../cart", "/..",
                                         "/%",     "/%00",       "/a;",         "//"};
    struct larder_error error;
    BUFFER(patterns);
    MUST(value_paths("/admin/* /Cart /caf%c3%a9 *?*preview=*", &patterns, &error));
    EACH_CASE (target, listed)
        CHECK(path_is_listed(*target, &patterns), "%s", *target);
    EACH_CASE (target, others)
        CHECK(!path_is_listed(*target, &patterns), "%s", *target);
}

static void variants(void **state)
{
    (void)state;
    static const struct {
        const char *names, *first, *second;
        bool same;
    } cases[] = {
        {"", "A: 1", "A: 2", true},
        {"a", "A: 1\nB: 1", "a: 1\nB: 2", true},
        {"a", "A: 1", "A: 2", false},
        {"a", "A: x", "A: X", false},
        {"a", "A:", "", false},
        {"a", "A: 1\nA: 2", "A: 1, 2", true},
        {"a", "A: 1\nA:", "A: 1", false},
        {"api_key", "Api-Key: 1", "Api-Key: 2", false},
        {"api.key", "Api-Key: 1", "", false},
        {"api_key", "Api-Key: 1", "Api-Key: 1", true},
        {"a,b", "A: 1", "B: 1", false},
        {"accept-encoding", "Accept-Encoding: GZIP,br", "Accept-Encoding: gzip, br", true},
        {"accept-language", "Accept-Language: de, en", "Accept-Language: en, de", true},
        {"accept-language", "Accept-Language: de, en;q=0.9", "Accept-Language: en, de;q=0.9",
         false},
        {"accept-language", "Accept-Language: en;Q=0.50,de;q=1", "Accept-Language: DE , en; q=0.5",
         true},
        {"accept-language", "Accept-Language: en;q=0.05", "Accept-Language: en;q=0.5", false},
        {"accept-language", "Accept-Language: d e", "Accept-Language: de", false},
        {"accept-encoding", "Accept-Encoding: br, gzip",
         "Accept-Encoding: gzip\nAccept-Encoding: br", true},
        {"accept-encoding", "Accept-Encoding: gzip;q=0", "Accept-Encoding: gzip", false},
        {"accept-encoding", "Accept-Encoding: br;q=0, br", "Accept-Encoding: br, br;q=0", false},
        {"accept", "Accept: a/b,c/d", "Accept: a/b\nAccept: c/d", true},
        {"x-list", "X-List: 1, 2", "X-List: 1\nX-List: 2", true},
    };
    EACH_CASE (item, cases) {
        BUFFER(first);
        BUFFER(second);
        struct digest one, other;
        headers_from(&first, item->first);
        headers_from(&second, item->second);
        assert_true(vary_digest(item->names, &first, &one) &&
                    vary_digest(item->names, &second, &other));
        CHECK(digest_equal(one, other) == item->same, "%s / %s", item->first, item->second);
    }
}

static void a_304_updates_the_stored_fields(void **state)
{
    (void)state;
    BUFFER(stored);
    BUFFER(update);
    headers_from(&stored, "ETag: \"a\"\nAge: 9\nContent-Length: 5\nX: 1\nX: 2\nY: kept");
    headers_from(&update, "ETag: W/\"a\"\nContent-Length: 0\nContent-Encoding: br\nx: 3\nx: 4");
    assert_true(validation_matches(&stored, &update));
    validation_update(&stored, &update);
    check_fields("updated", &stored, "Content-Length: 5\nY: kept\nETag: W/\"a\"\nx: 3\nx: 4");
    headers_set(&update, "ETag", "\"b\"");
    assert_false(validation_matches(&stored, &update));

    BUFFER(personal);
    BUFFER(narrower);
    headers_from(&personal, "Vary: Cookie, Accept-Encoding");
    headers_from(&narrower, "Vary: accept-encoding, Origin");
    for (int i = 0; i < 2; i++)
        validation_update(&personal, &narrower);
    check_fields("vary", &personal, "Vary: Cookie, Accept-Encoding\nVary: origin");
}

static void conditions_and_ranges(void **state)
{
    (void)state;
    static const struct {
        const char *request;
        int status; /* that the client gets */
        int64_t first, length;
    } cases[] = {
        {"", 200, 0, 10},
        {"If-None-Match: \"x\", W/\"a,b\"", 304, 0, 0},
        {"If-None-Match: *", 304, 0, 0},
        {"If-None-Match: \"a\"\nIf-Modified-Since: " LATE, 200, 0, 10},
        {"If-Modified-Since: " EARLY, 304, 0, 0},
        {"If-Modified-Since: Tue, 14 Nov 2023 19:59:59 GMT", 200, 0, 10},
        {"If-Modified-Since: yesterday", 200, 0, 10},
        {"Range: bytes=2-4", 206, 2, 3},
        {"Range: bytes=7-", 206, 7, 3},
        {"Range: bytes=-4", 206, 6, 4},
        {"Range: bytes=-99", 206, 0, 10},
        {"Range: bytes=9-99999999999999999999999", 206, 9, 1},
        {"Range: bytes=10-", 416, 0, 0},
        {"Range: bytes=-0", 416, 0, 0},
        {"Range: bytes=4-2", 200, 0, 10},
        {"Range: bytes=0-1,3-4", 200, 0, 10},
        {"Range: lines=0-1", 200, 0, 10},
        {"Range: bytes=0-1\nIf-Range: \"a,b\"", 206, 0, 2},
        {"Range: bytes=0-1\nIf-Range: W/\"a,b\"", 200, 0, 10},
        {"Range: bytes=0-1\nIf-Range: " EARLY, 206, 0, 2},
        {"Range: bytes=0-1\nIf-Range: " LATE, 200, 0, 10},
    };
    static const int statuses[] = {
        [RANGE_WHOLE] = 200, [RANGE_PART] = 206, [RANGE_UNSATISFIABLE] = 416};
    BUFFER(response);
    headers_from(&response, "ETag: \"a,b\"\nLast-Modified: " EARLY "\nDate: " LATE);
    EACH_CASE (item, cases) {
        BUFFER(request);
        headers_from(&request, item->request);
        bool unchanged = conditions_not_modified(&request, 200, &response, NOW);
        struct range range = conditions_range(&request, 200, &response, 10, NOW);
        CHECK(unchanged ? item->status == 304
                        : item->status == statuses[range.kind] && range.first == item->first &&
                              range.length == item->length,
              "%s", item->request);
        assert_false(conditions_not_modified(&request, 404, &response, NOW));
    }
}

static void fields_that_do_not_cross(void **state)
{
    (void)state;
    BUFFER(headers);
    headers_from(&headers,
                 "Connection: a, *\nA: 1\nAb: 2\nx-forwarded-for: 1\nVia: 1\nProxy: 1\nTE: 1");
    fields_clean_request(&headers);
    check_fields("request", &headers, "Ab: 2");

    buffer_cut(&headers, 0);
    headers_from(&headers,
                 "Transfer-Encoding: chunked\nContent-Length: 1\nStatus: 200\n"
                 "X-Accel-Redirect: /\nX-Sendfile2: /\nx-lighttpd-send-file: /\nX-Acc: 1");
    fields_clean_response(&headers);
    check_fields("response", &headers, "X-Acc: 1");

    headers_from(&headers, CONTROL "private=\"X-Acc, Vary\"\nVary: a\nSet-Cookie: a=1");
    fields_remove_private(&headers, false);
    check_fields("shared", &headers, CONTROL "private=\"X-Acc, Vary\"\nVary: a");
}

static void a_stale_answer_gets_a_short_lifetime(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"Expires: 0", CONTROL "max-age=130"},
        {CONTROL "max-age=9; private", CONTROL "max-age=130\n" CONTROL "private"},
        {CONTROL "public, max-age=9, immutable, stale-if-error=9, x=\"a,b\"",
         CONTROL "max-age=130, public, x=\"a,b\""},
        {CONTROL "x=\"a\n" CONTROL "no-store, private=\"b",
         CONTROL "max-age=130, x, no-store, private"},
        {CONTROL "private\nCDN-Cache-Control: max-age=9",
         CONTROL "private\nCDN-Cache-Control: max-age=130"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        BUFFER(headers);
        headers_from(&headers, cases[i][0]);
        directives_set_lifetime(&headers, 130 * SECOND);
        check_fields(cases[i][0], &headers, cases[i][1]);
    }
}

static void references(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"x", "https://a.test/b/x"},
        {"../../x y", "https://a.test/x%20y"},
        {"/x?y", "https://a.test/x?y"},
        {"?y", "https://a.test/b/c?y"},
        {"#top", "https://a.test/b/c?d/e"},
        {"//B.test", "https://b.test/"},
        {"http://b.test:80", "http://b.test/"},
        {"mailto:x", ""},
    };
    struct larder_error error;
    URI(base);
    MUST(uri_parse(slice_of("https://a.test/b/c?d/e"), &base, &error));
    for (size_t i = 0; i < COUNT(cases); i++) {
        URI(uri);
        BUFFER(text);
        if (uri_resolve(&base, cases[i][0], &uri, &error))
            uri_add(&text, &uri);
        CHECK_TEXT(cases[i][0], buffer_text(&text), cases[i][1]);
    }
}

static void addresses_follow_the_stale_timers(void **state)
{
    (void)state;
    static const struct stale_rules rules = {.client_response = 2 * SECOND,
                                             .resolution = 9 * SECOND,
                                             .failure_recheck = 30 * SECOND,
                                             .max_stale = 1000 * SECOND};
    static const struct {
        int64_t resolved_at, failed_at, now;
        enum larder_verdict verdict;
        bool fallback;
    } cases[] = {
        {0, 0, 5, LARDER_VALIDATE, false},      {100, 0, 109, LARDER_FRESH, false},
        {100, 0, 110, LARDER_VALIDATE, true},   {100, 120, 149, LARDER_STALE, false},
        {100, 120, 150, LARDER_VALIDATE, true}, {100, 1105, 1110, LARDER_VALIDATE, false},
    };
    EACH_CASE (item, cases) {
        struct address_age age = {item->resolved_at * SECOND, item->failed_at * SECOND};
        struct larder_advice advice =
            addresses_advise(age, 10 * SECOND, &rules, item->now * SECOND);
        CHECK(advice.verdict == item->verdict && advice.fallback == item->fallback, "at %d",
              (int)item->now);
        assert_int_equal(advice.client_response, rules.client_response);
        assert_int_equal(advice.resolution, rules.resolution);
    }
}

static void each_site_has_its_own_timers(void **state)
{
    (void)state;
    struct config *config =
        config_from("[site a]\norigin = https://a.test\nbackend = http://b.test\n"
                    "max-stale = 5s\n[stale]\nstale-ttl = 7s\n");
    const struct stale_rules *own =
        sites_stale_rules(&config->sites, &config->sites.list[0].origin);
    struct stale_rules wanted = {1800 * MILLISECOND, 30 * SECOND, 30 * SECOND,
                                 5 * SECOND,         7 * DAY,     7 * SECOND};
    assert_memory_equal(own, &wanted, sizeof wanted);
    assert_int_equal(sites_stale_rules(&config->sites, &config->sites.list[0].backend)->max_stale,
                     DAY);
    config_free(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_stored),
        cmocka_unit_test(what_may_get_a_default_lifetime),
        cmocka_unit_test(listed_cookies),
        cmocka_unit_test(listed_paths),
        cmocka_unit_test(variants),
        cmocka_unit_test(a_304_updates_the_stored_fields),
        cmocka_unit_test(conditions_and_ranges),
        cmocka_unit_test(fields_that_do_not_cross),
        cmocka_unit_test(a_stale_answer_gets_a_short_lifetime),
        cmocka_unit_test(references),
        cmocka_unit_test(addresses_follow_the_stale_timers),
        cmocka_unit_test(each_site_has_its_own_timers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

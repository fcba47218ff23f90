/* From an nginx cache key back to the URLs that it may stand for. */
#include "engine/keys/excess.h"
#include "engine/keys/urls.h"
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

#define HEAD "[cache c]\ntype = nginx\npath = /c\n"

static struct index index_with(const char *settings)
{
    BUFFER(text);
    buffer_format(&text, HEAD "%s", settings);
    return index_open(text.data);
}

/* Far quicker than making another. */
static void start_afresh(struct index *index, const char *settings)
{
    struct larder_error error = {.code = LARDER_FAILED};
    BUFFER(text);
    assert_true(db_ok(index->db));
    db_abort(index->db, &error);
    db_end(index->db, &error);
    db_begin(index->db, DB_WRITE);
    buffer_format(&text, HEAD "%s", settings);
    config_free(index->config);
    *index = (struct index){config_from(text.data), index->db, 0};
}

static void read_key(const struct index *index, const char *key, struct stored *stored)
{
    struct larder_error error;
    const struct cache *cache = &index->config->caches[0];
    CHECK(key_urls(&cache->keys, slice_of(key), (struct key_hints){cache->origin.host, false},
                   &stored->uri, &stored->aliases, &error),
          "%s: %s", key, error.message);
    cache_publish_origins(cache, stored);
    headers_from(&stored->headers, "Cache-Groups: \"g\"");
}

enum finder {
    BY_WALK = 1,
    BY_TOMBSTONES = 2,
    BY_BOTH = 3
};

/* Which of the two directions connect the event and the latest row. A walk stops at every step. */
static int finders(struct index *index, const struct stored *stored, enum selector_type type,
                   const char *selector)
{
    static int64_t entry;
    struct larder_error error;
    const struct cache *cache = &index->config->caches[0];
    AUTO(release_memory) int *visits = calloc((size_t)index->files + 1, sizeof *visits);
    CHECK(visits, "out of memory");
    EVENT(event);
    WALK(walk);
    event.type = type;
    if (type == SELECT_GROUP)
        strings_add(&event.groups, "g");
    MUST(event_add_selector(&event, slice_of(selector), &error));
    for (int turns = 0;
         !walk_run(index->db, index->config, &event, &walk, 1, true, count_visit, visits); turns++)
        CHECK(turns < 100000, "the walk for %s does not end", selector);
    tombstones_add(index->db, &event, index->config, ++entry, SECOND);
    struct tombstones tombstones =
        tombstones_find(index->db, cache, &stored->uri, &stored->aliases, &event.groups);
    return (visits[index->files] ? BY_WALK : 0) | (tombstones.id == entry ? BY_TOMBSTONES : 0);
}

static void check_case(const struct key_case *item)
{
    AUTO(index_close) struct index index = index_with(item->settings);
    STORED(stored);
    read_key(&index, item->key, &stored);
    index_admit(&index, &index.config->caches[0], &stored);
    int found = finders(&index, &stored, SELECT_URI, item->selector);
    CHECK(found == (item->selected ? BY_BOTH : 0), "%s against %s under %s: %d", item->selector,
          item->key, item->settings, found);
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

#define SLICED "key = $host$request_uri$slice_range\n"
#define MOBILE "key = $mobile$scheme$host$request_uri\n"
#define ENCODED "key = $host$request_uri$http_accept_encoding\n"
#define DECODED "key = $host$uri$is_args$args\n"
#define LISTED "key = $host$request_uri$device\nvariable = $device \"\" phone\n"
#define NAMED "key = $server_name$request_uri\n"
#define NAMES "server-name = a.test www.a.test\nserver-name = b.test\n"
#define SESSION "key = $host$request_uri$cookie_id\n"

static void ambiguous_keys_select_enough_and_no_more(void **state)
{
    (void)state;
    static const struct key_case cases[] = {
        {SLICED, "a.test/d?bytes=0-9", "http://a.test/d?bytes=0-9", true},
        {SLICED, "a.test/d?bytes=0-9", "http://a.test/d?", true},
        {SLICED, "a.test/d?bytes=0-9", "http://a.test/d", false},
        {MOBILE, "1httpa.test/b", "http://a.test/b", true},
        {MOBILE, "1httpa.test/b", "http://a.test/", false},
        {MOBILE, "1httpa.test/b", "http://b.test/b", false},
        {MOBILE, "httpsa.test/http-x/y", "https://a.test/http-x/y", true},
        {MOBILE, "httpsa.test/http-x/y", "https://a.test/y", false},
        {"key = $x$host$request_uri", "1a.test/b/c", "http://a.test/b/c", true},
        {"key = $x$host$request_uri", "1a.test/b/c", "http://b.test/b/c", false},
        {"key = $x$host$request_uri", "1a.test/b/c", "http://a.test/c", false},
        {ENCODED, "a.test/bgzip, br", "http://a.test/b", true},
        {ENCODED, "a.test/bgzip, br", "http://a.test/c", false},
        {ENCODED, "a.test/b", "http://a.test/bc", false},
        {LISTED, "a.test/bphone", "http://a.test/b", true},
        {LISTED, "a.test/bphone", "http://a.test/bphone", true},
        {LISTED, "a.test/bphone", "http://a.test/", false},
        {"key = $host$request_uri$d\nvariable = $d 0 1", "a.test/b2", "http://a.test/b", true},
        {DECODED, "a.test/a b/c?d=%26", "http://a.test//a%20b%2Fc?d=%26", true},
        {DECODED, "a.test/a?b", "http://a.test/a", false},
        {DECODED, "a.test/a?b", "http://a.test/ab", false},
        {DECODED, "a.test/a", "http://a.test/a?", true},
        {DECODED, "a.test/b", "http://a.test/a%2F..%2Fb", true},
        {DECODED "rewritten = /index.php", "a.test/index.php?q=a", "http://a.test/a", true},
        {DECODED "rewritten = /index.php", "a.test/b", "http://a.test/a", false},
        {DECODED "rewritten = $args", "a.test/a", "http://a.test/a?utm=1", true},
        {"key = $host$uri|$args", "a.test/a|b", "http://a.test/a?b", true},
        {"key = $host$uri|$args", "a.test/a|b", "http://a.test/a", false},
        {"key = $uri$slice_range", "/vbytes=0-9", "https://any.test/v?t=1", true},
        {"key = $uri$slice_range", "/vbytes=0-9", "https://any.test/w", false},
        {"key = $host$request_uri$is_args$args", "a.test/b?c?c", "http://a.test/b?c", true},
        {"key = $host$request_uri$is_args$args", "a.test/b?c?c", "http://a.test/", false},
        {"key = $host$request_uri$request_uri", "a.test/b/b", "http://a.test/b", true},
        {"key = $host$request_uri$request_uri", "a.test/b/b", "http://a.test/", false},
        {"key = $host$path", "a.test/x", "http://a.test/y", true},
        {"key = $host|$path", "a.test|/x", "http://b.test/x", false},
        {NAMED, "a.test/b", "http://www.a.test/b", true},
        {NAMED, "a.test/b", "http://a.test/c", false},
        {NAMED NAMES, "a.test/b", "http://www.a.test/b", true},
        {NAMED NAMES, "a.test/b", "http://unlisted.test/b", true},
        {NAMED NAMES, "a.test/b", "http://b.test/b", false},
        {NAMED, "_/b", "http://b.test/b", true},
        {NAMED NAMES "server-name = * c.test", "_/b", "http://c.test/b", true},
        {NAMED NAMES "server-name = * c.test", "_/b", "http://a.test/b", false},
        {NAMED NAMES "server-name = * c.test", "a.test/b", "http://c.test/b", false},
        {NAMED "server-name = *.c.test c.test", "*.c.test/b", "http://c.test/b", true},
        {DEFAULT NAMES, "http://app/b", "http://www.a.test/b", true},
        {SESSION, "a.test/b/csecret", "http://a.test/b/c", true},
        {SESSION, "a.test/b/csecret", "http://a.test/b/d", false},
        {PLAIN WORDPRESS, "httpGETa.test/b", "http://a.test/b", true},
        {PLAIN WORDPRESS, "http://a.test/b", "http://a.test/b", true},
        {PLAIN WORDPRESS, "http://a.test/b", "http://a.test/c", false},
    };
    EACH_CASE (item, cases)
        check_case(item);
}

static void keys_are_listed_under_their_likeliest_url(void **state)
{
    (void)state;
    static const struct {
        const char *settings, *key, *listed;
    } cases[] = {
        {MOBILE, "phonehttpsa.test/to/httpsb.test/", "https://a.test/to/httpsb.test/"},
        {SLICED, "a.test/d?bytes=0-9", "http://a.test/d?bytes=0-9"},
        {LISTED, "a.test/bphone", "http://a.test/b"},
        {DECODED, "a.test/50% off?a=%20", "http://a.test/50%25%20off?a=%20"},
        {"key = $host$uri?$args", "a.test/b?", "http://a.test/b"},
        {"key = $host$request_uri$is_args$args", "a.test/b?c?c", "http://a.test/b?c"},
        {"key = $uri", "/b", "http://*/b"},
        {SESSION, "a.test/b/csecret", "http://a.test/b/*"},
        {"key = $host$request_uri|$cookie_id", "a.test/b|c|secret", "http://a.test/b"},
        {"key = $cookie_id$host$request_uri", "secreta.test/b", "http://*/b"},
    };
    EACH_CASE (item, cases) {
        AUTO(index_close) struct index index = index_with(item->settings);
        STORED(stored);
        BUFFER(text);
        read_key(&index, item->key, &stored);
        uri_add(&text, &stored.uri);
        CHECK_TEXT(item->key, buffer_text(&text), item->listed);
        for (size_t i = 0; i < stored.aliases.count; i++)
            CHECK(!strstr(stored.aliases.list[i].text.data, "secret") &&
                      !strstr(stored.aliases.list[i].origin.host, "secret"),
                  "an alias of %s has the cookie", item->key);
    }
}

static const char *pick(const char *const *choices, size_t count)
{
    return choices[(size_t)random() % count];
}

#define PICK(...)                                                                                  \
    pick((const char *const[]){__VA_ARGS__}, COUNT(((const char *const[]){__VA_ARGS__})))

struct request {
    const char *scheme, *host, *path, *decoded, *query;
};

/* What nginx would put in the variable's place. */
static void add_value(struct buffer *key, const char *part, const struct request *request)
{
    bool has_query = strlen(request->query) > 1;
    if (text_equal(part, "${scheme}"))
        buffer_add_text(key, request->scheme);
    else if (strstr(part, "host}") && !strstr(part, "proxy"))
        buffer_add_text(key, request->host);
    else if (text_equal(part, "${request_uri}"))
        buffer_format(key, "%s%s", request->path, request->query);
    else if (text_equal(part, "${uri}"))
        buffer_add_text(key, request->decoded);
    else if (text_equal(part, "${is_args}"))
        buffer_add(key, "?", has_query);
    else if (text_equal(part, "${args}"))
        buffer_add_text(key, request->query + (*request->query == '?'));
    else
        buffer_add_text(key, text_equal(part, "${server_name}")      ? "first.test"
                             : text_equal(part, "${proxy_host}")     ? "app:81"
                             : text_equal(part, "${server_port}")    ? "8080"
                             : text_equal(part, "${request_method}") ? "GET"
                             : text_equal(part, "${slice_range}")    ? PICK("", "bytes=0-9")
                             : text_equal(part, "${device}")         ? PICK("", "m", "b/")
                             : *part != '$'
                                 ? part
                                 : PICK("", "1", "gzip, br", "a/../b", "0?x", "https", "|", "#"));
}

static void any_key_is_found_by_what_selects_its_request(void **state)
{
    (void)state;
    static const char *const paths[][2] = {{"/", "/"},
                                           {"/a/b", "/a/b"},
                                           {"/a%20b/", "/a b/"},
                                           {"//a//b", "/a/b"},
                                           {"/a%2Fb", "/a/b"},
                                           {"/a%3Fb", "/a?b"},
                                           {"/x/../b", "/b"},
                                           {"/%2520", "/%20"},
                                           {"/a|b:c-", "/a|b:c-"},
                                           {"/http/1", "/http/1"},
                                           {"/%C3%A9%23", "/\xc3\xa9#"},
                                           {"/a/b/..", "/a/"},
                                           {"/a%25", "/a%"},
                                           {"/a/.", "/a/"}};
    AUTO(index_close) struct index index = index_with(PLAIN);
    srandom(12);
    for (int round = 0; round < 1500; round++) {
        const char *const *path = paths[(size_t)random() % COUNT(paths)];
        struct request request = {PICK("http", "https"), PICK("a.test", "shop.test", "b1"), path[0],
                                  path[1],
                                  PICK("", "", "?", "?a=%41", "?bytes=0-9", "?u=/../a?b", "?41")};
        BUFFER(settings);
        BUFFER(key);
        buffer_add_text(&settings, "variable = $device \"\" m b/\nkey = ");
        for (long count = 1 + random() % 5, needed = random() % count, i = 0; i < count; i++) {
            const char *part =
                i == needed
                    ? PICK("${request_uri}", "${uri}")
                    : PICK("${scheme}", "${host}", "${host}", "${http_host}", "${server_name}",
                           "${proxy_host}", "${server_port}", "${request_method}", "${request_uri}",
                           "${uri}", "${is_args}", "${args}", "${args}", "${slice_range}",
                           "${device}", "${other}", "${cookie_a}", "|", "?", ":");
            buffer_add_text(&settings, part);
            add_value(&key, part, &request);
        }
        start_afresh(&index, settings.data);
        STORED(stored);
        read_key(&index, key.data, &stored);
        index_admit(&index, &index.config->caches[0], &stored);

        BUFFER(origin);
        BUFFER(page);
        BUFFER(uri);
        buffer_format(&origin, "%s://%s", request.scheme, request.host);
        buffer_format(&page, "%s%s", origin.data, request.path);
        buffer_format(&uri, "%s%s", page.data, request.query);
        const struct {
            enum selector_type type;
            const char *text;
        } selectors[] = {{SELECT_URI, uri.data},
                         {SELECT_PREFIX, uri.data},
                         {SELECT_PREFIX, page.data},
                         {SELECT_ORIGIN, origin.data},
                         {SELECT_GROUP, origin.data}};
        EACH_CASE (selector, selectors) {
            int found = finders(&index, &stored, selector->type, selector->text);
            CHECK(found == BY_BOTH, "%s %s gives %d for <%s> under %s",
                  selector_type_name(selector->type), selector->text, found, key.data,
                  settings.data);
        }
    }
}

static void a_key_with_too_many_readings_is_taken_by_every_purge(void **state)
{
    (void)state;
    BUFFER(key);
    for (int i = 0; i < 500; i++)
        buffer_add_text(&key, "abcdefgh/");
    check_case(
        &(struct key_case){"key = $a$host$b$request_uri$c", key.data, "http://z.test/z", true});
}

static void excess_is_explained(void **state)
{
    (void)state;
    static const struct {
        const char *settings, *mention;
    } cases[] = {
        {PLAIN, NULL},
        {MOBILE, NULL},
        {DECODED, NULL},
        {SLICED, NULL},
        {NAMED NAMES, NULL},
        {"key = $host$request_uri $cookie_id", NULL},
        {"key = $host$request_uri$d\nvariable = $d 0 1", NULL},
        {ENCODED, "\"$host$request_uri $http_accept_encoding\""},
        {LISTED, "also takes /pagephone"},
        {"key = $x$host$request_uri", "\"$x|$host$request_uri\""},
        {"key = $host$uri", "any query"},
        {"key = $host$uri$args", "$is_args"},
        {"key = $host|$path", "whole site"},
        {"key = $request_uri", "add $host"},
        {NAMED, "server-name"},
    };
    EACH_CASE (item, cases) {
        AUTO(index_close) struct index index = index_with(item->settings);
        BUFFER(findings);
        BUFFER(text);
        keys_explain_excess(&index.config->caches[0].keys, false, &findings);
        describe_strings(&text, &findings);
        if (item->mention)
            CHECK_HAS(item->settings, buffer_text(&text), item->mention);
        else
            CHECK_TEXT(item->settings, buffer_text(&text), "");
    }
}

static void keys_of_another_shape(void **state)
{
    (void)state;
    static const struct key_case cases[] = {
        {PLAIN, "http://a.test?x", "http://a.test/?x", true},
        {PLAIN, "http://a.test?x", "http://a.test/", false},
        {DECODED, "a.test/?x", "http://a.test/?x", true},
        {PORTED, "https:///b?c", "https://a.test/b?c", true},
        {PORTED, "https:///b?c", "https://a.test/b", false},
        {PORTED, "https:///b?c", "http://a.test/b?c", false},
        {PLAIN, "httpGETa.test/secret", "https://b.test/secret", true},
        {PLAIN, "httpGETa.test/secret", "http://a.test/secret?dropped", true},
        {PLAIN, "httpGETa.test/secret", "http://a.test/public", false},
        {PLAIN, "v/2|a.test/caf%c3%a9//x|gzip", "http://a.test/café/x", true},
        {PLAIN, "http://a.test/b secret", "http://a.test/b", true},
        {PLAIN, "GET a.test/b/./c", "http://a.test/b/c", true},
        {PLAIN, "GET a.test/index.php?q=b", "http://a.test/b", true},
        {PLAIN "rewritten = /app", "GET a.test/app/run", "http://a.test/b", true},
        {PLAIN, "https://0123abcd", "http://a.test/b", true},
        {PLAIN, "", "http://a.test/b", true},
    };
    EACH_CASE (item, cases) {
        AUTO(index_close) struct index index = index_with(item->settings);
        STORED(stored);
        read_key(&index, item->key, &stored);
        index_admit(&index, &index.config->caches[0], &stored);
        bool found = finders(&index, &stored, SELECT_URI, item->selector) & BY_WALK;
        CHECK(found == item->selected, "%s against %s", item->selector, item->key);
        assert_null(strstr(stored.uri.target.data, "secret"));
        for (size_t i = 0; i < stored.aliases.count; i++)
            assert_null(strstr(stored.aliases.list[i].text.data, "secret"));
    }
}

static void templates_are_refused_by_name(void **state)
{
    (void)state;
    static const struct {
        const char *text, *mention;
    } cases[] = {
        {"$scheme$cookie_id", "$request_uri"},
        {"everything", "no part of the URL"},
        {"$request_uri${host", "}"},
        {"$host$request_uri$", "$"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        struct key_template template;
        CHECK(!key_template_parse(item->text, false, &template, &error), "accepted %s", item->text);
        CHECK_HAS(item->text, error.message, item->mention);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_are_selected),
        cmocka_unit_test(keys_of_another_shape),
        cmocka_unit_test(templates_are_refused_by_name),
        cmocka_unit_test(ambiguous_keys_select_enough_and_no_more),
        cmocka_unit_test(keys_are_listed_under_their_likeliest_url),
        cmocka_unit_test(any_key_is_found_by_what_selects_its_request),
        cmocka_unit_test(a_key_with_too_many_readings_is_taken_by_every_purge),
        cmocka_unit_test(excess_is_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

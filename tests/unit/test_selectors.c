/* The cases of tests/data/selectors.json, through everything that decides what is selected. */
#include "tests/unit/support.h"

static const struct event_limits limits = {1 << 20, 1000};

static struct json_object *load_cases(void)
{
    struct json_object *cases = json_object_from_file("tests/data/selectors.json");
    CHECK(cases, "run this from the root of the repository");
    return cases;
}

static bool parse_event(const char *text, const struct event_limits *within, struct event *event,
                        struct larder_error *error)
{
    BUFFER(document);
    buffer_set(&document, text);
    return event_parse(&document, within, event, error);
}

static void check_uri(const struct event *event, const char *text, bool selected)
{
    struct larder_error error;
    INDEX(index, "[cache c]\ntype = external\n");
    const struct cache *cache = &index.config->caches[0];
    const char *name = event->selectors.data;
    URI(uri);
    URI(selector);
    MUST(uri_parse(slice_of(text), &uri, &error));
    MUST(uri_parse(slice_of(name), &selector, &error));

    int visits[2] = {0};
    WALK(walk);
    index_add(&index, cache, &uri, "");
    assert_true(walk_run(index.db, index.config, event, &walk, 100, false, count_visit, visits));
    CHECK(visits[1] == selected, "walk: %s against %s", name, text);

    tombstones_add(index.db, event, index.config, 7, SECOND);
    struct tombstones tombstones =
        tombstones_find(index.db, cache, &uri, NULL, &(struct buffer){0});
    CHECK(tombstones.id == (selected ? 7 : 0), "tombstones: %s against %s", name, text);

    CHECK(selector_covers(event->type, &selector, SELECT_URI, &uri) == selected,
          "covering: %s against %s", name, text);
    if (event->type != SELECT_URI) {
        SCOPE(scope);
        MUST(scope_parse(&scope, name, &error));
        CHECK(scope_covers(&scope, SELECT_URI, &uri) == selected, "scope: %s against %s", name,
              text);
    }
}

static void check_uris(const struct event *event, struct json_object *uris, bool selected)
{
    assert_true(json_object_array_length(uris) > 0);
    for (size_t i = 0; i < json_object_array_length(uris); i++)
        check_uri(event, json_text(json_object_array_get_idx(uris, i)), selected);
}

static void matching_cases(void **state)
{
    (void)state;
    struct larder_error error;
    JSON(cases) = load_cases();
    struct json_object *list = json_member(cases, "matching");
    assert_true(json_object_array_length(list) > 0);
    for (size_t i = 0; i < json_object_array_length(list); i++) {
        struct json_object *item = json_object_array_get_idx(list, i);
        BUFFER(text);
        EVENT(event);
        buffer_format(&text, "{\"type\": \"%s\", \"selectors\": [%s]}",
                      json_text(json_member(item, "type")),
                      json_object_to_json_string(json_member(item, "selector")));
        MUST(parse_event(text.data, &limits, &event, &error));
        check_uris(&event, json_member(item, "selects"), true);
        check_uris(&event, json_member(item, "spares"), false);
    }
}

static void refused_cases(void **state)
{
    (void)state;
    JSON(cases) = load_cases();
    struct json_object *list = json_member(cases, "refused");
    assert_true(json_object_array_length(list) > 0);
    for (size_t i = 0; i < json_object_array_length(list); i++) {
        struct json_object *item = json_object_array_get_idx(list, i);
        const char *body = json_text(json_member(item, "body"));
        bool unsupported = json_object_get_int(json_member(item, "status")) == 501;
        struct larder_error error;
        EVENT(event);
        CHECK(!parse_event(body, &limits, &event, &error), "accepted %s", body);
        CHECK(error.code == (unsupported ? LARDER_UNSUPPORTED : LARDER_INVALID), "%s: %s", body,
              error.message);
    }
}

static void errors_point_at_the_fault(void **state)
{
    (void)state;
    static const struct {
        const char *body;
        enum larder_code code;
        const char *pointer;
    } cases[] = {
        {"{\"type\":\"uri\",\"selectors\":[\"http://a/\",\"/b\"]}", LARDER_INVALID, "/selectors/1"},
        {"{\"type\":\"group\",\"selectors\":[],\"groups\":[1]}", LARDER_INVALID, "/groups/0"},
        {"{\"type\":\"uri\",\"selectors\":[],\"purge\":null}", LARDER_INVALID, "/purge"},
        {"{\"type\":\"uri\\u0000\",\"selectors\":[]}", LARDER_INVALID, "/type"},
        {"{\"type\":\"everything\",\"selectors\":[\"*\"]}", LARDER_UNSUPPORTED, "/type"},
        {"{\"type\":\"uri\",\"selectors\":[\"http://a\",\"http://b\",\"http://c\"]}",
         LARDER_TOO_LARGE, ""},
        {"{\"type\":\"group\",\"selectors\":[\"http://a\"],\"groups\":[\"a\",\"b\",\"c\"]}",
         LARDER_TOO_LARGE, ""},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        EVENT(event);
        CHECK(!parse_event(item->body, &(struct event_limits){1000, 2}, &event, &error),
              "accepted %s", item->body);
        CHECK(error.code == item->code, "%s: %s", item->body, error.message);
        CHECK_TEXT(item->body, error.pointer, item->pointer);
    }
}

static void the_journal_gives_back_the_event(void **state)
{
    (void)state;
    struct larder_error error;
    struct entry entry;
    INDEX(index, "");
    EVENT(sent);
    EVENT(read);
    MUST(parse_event("{\"type\":\"group\",\"selectors\":[\"http://a\",\"https://b:8\"],\"x\":{},"
                     "\"groups\":[\"\",\"q\\\"\\\\\",\"\\n\\u0001é\"],\"purge\":true}",
                     &limits, &sent, &error));
    int64_t id = journal_add(index.db, index.config, &sent, "tester", SECOND);
    assert_true(journal_get(index.db, id, &entry, &read));
    assert_int_equal(read.type, SELECT_GROUP);
    assert_true(read.purge);
    assert_true(buffer_equal(&read.selectors, &sent.selectors));
    assert_true(buffer_equal(&read.groups, &sent.groups));
    assert_string_equal(entry.actor, "tester");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matching_cases),
        cmocka_unit_test(refused_cases),
        cmocka_unit_test(errors_point_at_the_fault),
        cmocka_unit_test(the_journal_gives_back_the_event),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

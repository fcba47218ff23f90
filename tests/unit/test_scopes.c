/* What a token's scope lets through. */
#include "tests/unit/support.h"

struct scope_case {
    const char *scope;
    enum selector_type type;
    const char *selectors;
    const char *kept; /* NULL if the event is forbidden */
    const char *ignored;
};

static void check_case(const struct scope_case *item,
                       bool (*limit)(const struct scope *, struct event *, struct larder_error *))
{
    struct larder_error error;
    SCOPE(scope);
    EVENT(event);
    MUST(scope_parse(&scope, item->scope, &error));
    event.type = item->type;
    if (item->type == SELECT_EVERYTHING)
        event_select_everything(&event);
    for (struct slice list = slice_of(item->selectors), text; slice_next(&list, " ", &text);)
        MUST(event_add_selector(&event, text, &error));

    bool allowed = limit(&scope, &event, &error);
    CHECK(allowed == (item->kept != NULL), "%s within %s", item->selectors, item->scope);
    if (!allowed) {
        assert_int_equal(error.code, LARDER_FORBIDDEN);
        return;
    }
    BUFFER(kept);
    BUFFER(ignored);
    describe_strings(&kept, &event.selectors);
    describe_strings(&ignored, &event.ignored);
    CHECK_TEXT(item->scope, buffer_text(&kept), item->kept);
    CHECK_TEXT(item->scope, buffer_text(&ignored), item->ignored);
    assert_true(scope_covers_event(&scope, &event));
}

static void restricting(void **state)
{
    (void)state;
    static const struct scope_case cases[] = {
        {"*", SELECT_ORIGIN, "http://a", "<http://a>", ""},
        {"http://a/b", SELECT_URI, "", "", ""},
        {"http://a/b", SELECT_URI, "http://a/b/c http://a/bc", "<http://a/b/c>", "<http://a/bc>"},
        {"http://a/b", SELECT_PREFIX, "HTTP://A:80/%62", "<http://a/b>", ""},
        {"http://a", SELECT_GROUP, "http://a https://a", "<http://a>", "<https://a>"},
        {"http://a/s?q", SELECT_PREFIX, "http://a/s?q=1", "<http://a/s?q=1>", ""},
        {"http://a/s?q", SELECT_PREFIX, "http://a/s", NULL, NULL},
        {"http://a/b/", SELECT_PREFIX, "http://a/b", NULL, NULL},
        {"http://a/b", SELECT_URI, "http://a/b/../c http://a/b/%2e%2e/c http://a/b%2Fc", NULL,
         NULL},
        {"http://a/b", SELECT_ORIGIN, "http://a", NULL, NULL},
        {"http://a/b", SELECT_GROUP, "http://a", NULL, NULL},
        {"http://a/?", SELECT_ORIGIN, "http://a", NULL, NULL},
        {"http://a", SELECT_URI, "http://a.b/ http://a:81/", NULL, NULL},
        {"http://a", SELECT_EVERYTHING, "", NULL, NULL},
        {"", SELECT_URI, "http://a/", NULL, NULL},
    };
    EACH_CASE (item, cases)
        check_case(item, scope_restrict);
}

static void narrowing(void **state)
{
    (void)state;
    static const struct scope_case cases[] = {
        {"*", SELECT_EVERYTHING, "", "<*>", ""},
        {"http://a/b http://c", SELECT_EVERYTHING, "", "<http://a/b><http://c/>", ""},
        {"http://a/b http://c", SELECT_ORIGIN, "http://a", "<http://a/b>", ""},
        {"http://a/b", SELECT_PREFIX, "http://a/b/c", "<http://a/b/c>", ""},
        {"http://a/b", SELECT_PREFIX, "http://a/c", NULL, NULL},
        {"http://a/b", SELECT_URI, "http://a/", NULL, NULL},
        {"http://a/b", SELECT_GROUP, "http://a", NULL, NULL},
    };
    EACH_CASE (item, cases)
        check_case(item, scope_narrow);
}

static void nested_prefixes_collapse(void **state)
{
    (void)state;
    struct larder_error error;
    SCOPE(scope);
    BUFFER(text);
    MUST(scope_parse(&scope, "http://a/b/c http://a/b/d http://a/b http://a/b?e http://a/bc",
                     &error));
    scope_add_text(&text, &scope);
    assert_string_equal(text.data, "http://a/b http://a/bc");
    assert_false(scope_add(&scope, slice_of("/relative"), &error));
    CHECK_HAS("a bad scope", error.message, "/relative");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(restricting),
        cmocka_unit_test(narrowing),
        cmocka_unit_test(nested_prefixes_collapse),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

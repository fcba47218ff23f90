/* engine/larder.h, used as an external cache would use it, with no daemon. */
#include "tests/unit/support.h"

#define START (1700000000 * SECOND)
#define PAGE "https://a.test/news/1"
#define EVENT_FOR(type, selector, more)                                                            \
    "{\"type\": \"" type "\", \"selectors\": [\"" selector "\"]" more "}"
#define PURGE ", \"purge\": true"

static struct larder *larder;

static struct larder *open_handle(void)
{
    struct larder_error error;
    struct larder *handle = larder_open(scratch_path("larder.conf"), &error);
    MUST(handle);
    return handle;
}

static int open_larder(void **state)
{
    if (scratch_create(state) != 0)
        return -1;
    scratch_write("larder.conf", slice_of("[larder]\nstate = state\n[cache c]\ntype = external\n"));
    larder = open_handle();
    return 0;
}

static int close_larder(void **state)
{
    larder_close(larder);
    return scratch_remove(state);
}

static struct larder_advice look_up(const char *uri, const char *variant, larder_time now)
{
    struct larder_error error;
    struct larder_advice advice;
    MUST(larder_lookup(larder, &(struct larder_key){NULL, uri, variant}, now, &advice, &error));
    return advice;
}

static enum larder_verdict verdict(const char *uri, const char *variant)
{
    return look_up(uri, variant, START).verdict;
}

static enum larder_state record(const char *uri, const char *variant, int64_t epoch)
{
    static const struct larder_header headers[] = {{"Cache-Control", "max-age=60"},
                                                   {"Cache-Groups", "\"news\""}};
    struct larder_response response = {{"c", uri, variant}, 200, headers, COUNT(headers), 5, epoch};
    struct larder_error error;
    enum larder_state state;
    MUST(larder_record(larder, &response, 1, START, &state, &error));
    return state;
}

static void fill(const char *uri, const char *variant)
{
    assert_int_equal(record(uri, variant, look_up(uri, variant, START).epoch), LARDER_STATE_FRESH);
}

/* Returns how many responses it matched. */
static int64_t invalidate(const char *event)
{
    struct larder_error error;
    struct larder_outcome outcome;
    MUST(larder_invalidate(larder, event, strlen(event), &outcome, &error));
    assert_int_equal(outcome.progress, LARDER_DONE);
    return outcome.matched;
}

static void a_response_ages(void **state)
{
    (void)state;
    struct larder_error error;
    assert_int_equal(verdict(PAGE, NULL), LARDER_MISS);
    fill(PAGE, NULL);
    struct larder_advice advice = look_up(PAGE, NULL, START + 20 * SECOND);
    assert_int_equal(advice.verdict, LARDER_FRESH);
    assert_int_equal(advice.ttl, 40 * SECOND);

    larder_time later = START + HOUR;
    advice = look_up(PAGE, NULL, later);
    assert_true(advice.verdict == LARDER_VALIDATE && advice.fallback);
    MUST(larder_report_failure(larder, &(struct larder_key){.uri = PAGE}, later, &error));
    assert_int_equal(look_up(PAGE, NULL, later + SECOND).verdict, LARDER_STALE);
    assert_int_equal(look_up(PAGE, NULL, later + MINUTE).verdict, LARDER_VALIDATE);
    assert_false(look_up(PAGE, NULL, START + 2 * DAY).fallback);
}

static const struct {
    const char *event;
    bool purge;
} events[] = {
    {EVENT_FOR("uri", PAGE, ""), false},
    {EVENT_FOR("uri", PAGE, PURGE), true},
    {EVENT_FOR("uri-prefix", "https://a.test/news", ""), false},
    {EVENT_FOR("uri-prefix", "https://a.test/news", PURGE), true},
    {EVENT_FOR("origin", "https://a.test", ""), false},
    {EVENT_FOR("group", "https://a.test", ", \"groups\": [\"news\"]"), false},
    {EVENT_FOR("group", "https://a.test", ", \"groups\": [\"news\"]" PURGE), true},
};

static void every_variant_is_invalidated(void **state)
{
    (void)state;
    fill("https://b.test/news/1", NULL);
    EACH_CASE (item, events) {
        enum larder_verdict wanted = item->purge ? LARDER_MISS : LARDER_VALIDATE;
        fill(PAGE, NULL);
        fill(PAGE, "gzip");
        CHECK(invalidate(item->event) == 2, "%s", item->event);
        CHECK(verdict(PAGE, NULL) == wanted && verdict(PAGE, "gzip") == wanted, "%s", item->event);
        assert_false(look_up(PAGE, NULL, START).fallback);
        assert_int_equal(verdict("https://b.test/news/1", NULL), LARDER_FRESH);
    }
}

static void a_racing_fill_is_not_served(void **state)
{
    (void)state;
    EACH_CASE (item, events) {
        int64_t epoch = look_up(PAGE, NULL, START).epoch;
        invalidate(item->event);
        enum larder_state wanted = item->purge ? LARDER_STATE_REFUSED : LARDER_STATE_INVALID;
        CHECK(record(PAGE, NULL, epoch) == wanted, "%s", item->event);
        assert_int_equal(verdict(PAGE, NULL), item->purge ? LARDER_MISS : LARDER_VALIDATE);
        assert_int_equal(record("https://b.test/", NULL, epoch), LARDER_STATE_FRESH);
        fill(PAGE, NULL);
        assert_int_equal(verdict(PAGE, NULL), LARDER_FRESH);
    }
}

static void an_epoch_from_another_database_proves_nothing(void **state)
{
    (void)state;
    assert_int_equal(record(PAGE, NULL, 1000), LARDER_STATE_INVALID);
    assert_int_equal(verdict(PAGE, NULL), LARDER_VALIDATE);
}

static void the_normalized_uri_selects_but_never_serves(void **state)
{
    (void)state;
    fill("https://a.test/account/../news/1", NULL);
    assert_int_equal(verdict(PAGE, NULL), LARDER_MISS);
    assert_int_equal(invalidate(EVENT_FOR("uri", PAGE, PURGE)), 1);
    assert_int_equal(verdict("https://a.test/account/../news/1", NULL), LARDER_MISS);
}

static void handles_share_the_index(void **state)
{
    (void)state;
    fill(PAGE, NULL);
    struct larder *first = larder;
    larder = open_handle();
    assert_int_equal(invalidate(EVENT_FOR("uri", PAGE, "")), 1);
    larder_close(larder);
    larder = first;
    assert_int_equal(verdict(PAGE, NULL), LARDER_VALIDATE);
}

static void a_malformed_event_changes_nothing(void **state)
{
    (void)state;
    static const char event[] = "{\"type\": \"uri\", \"selectors\": [\"" PAGE "\", \"/b\"]}";
    struct larder_error error;
    struct larder_outcome outcome;
    fill(PAGE, NULL);
    assert_false(larder_invalidate(larder, event, strlen(event), &outcome, &error));
    assert_int_equal(outcome.id, 0);
    assert_string_equal(error.pointer, "/selectors/1");
    assert_int_equal(invalidate("{\"type\": \"uri\", \"selectors\": []}"), 0);
    assert_int_equal(verdict(PAGE, NULL), LARDER_FRESH);
}

static void a_batch_is_recorded_whole_or_not_at_all(void **state)
{
    (void)state;
    static const struct larder_header bad_header = {"no spaces", ""};
    static const struct larder_response faulty[] = {
        {.key.uri = NULL, .status = 200},
        {.key.uri = PAGE, .status = 199},
        {.key.uri = PAGE, .status = 200, .size = -1},
        {.key = {.cache = "other", .uri = PAGE}, .status = 200},
        {.key.uri = PAGE, .status = 200, .headers = &bad_header, .header_count = 1},
    };
    EACH_CASE (item, faulty) {
        struct larder_response batch[] = {{.key.uri = PAGE, .status = 200}, *item};
        enum larder_state states[COUNT(batch)];
        struct larder_error error;
        assert_false(larder_record(larder, batch, COUNT(batch), START, states, &error));
        assert_int_equal(error.code, LARDER_INVALID);
        CHECK_HAS("a batch", error.message, "response 1");
        assert_int_equal(verdict(PAGE, NULL), LARDER_MISS);
    }
}

static void a_handle_follows_its_files(void **state)
{
    (void)state;
    struct larder_error error;
    struct larder_advice advice;
    struct larder_outcome outcome;
    const char *event = EVENT_FOR("uri", PAGE, PURGE);
    fill(PAGE, NULL);
    assert_int_equal(unlink(scratch_path("state/larder.db-shm")), 0);

    assert_false(larder_lookup(larder, &(struct larder_key){.uri = PAGE}, START, &advice, &error));
    assert_int_equal(error.code, LARDER_BUSY);
    assert_int_equal(verdict(PAGE, NULL), LARDER_FRESH);
    struct larder *other = open_handle();
    MUST(larder_invalidate(other, event, strlen(event), &outcome, &error));
    larder_close(other);
    assert_int_equal(verdict(PAGE, NULL), LARDER_MISS);
}

#define library_test(test) cmocka_unit_test_setup_teardown(test, open_larder, close_larder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        library_test(a_response_ages),
        library_test(every_variant_is_invalidated),
        library_test(a_racing_fill_is_not_served),
        library_test(an_epoch_from_another_database_proves_nothing),
        library_test(the_normalized_uri_selects_but_never_serves),
        library_test(handles_share_the_index),
        library_test(a_handle_follows_its_files),
        library_test(a_malformed_event_changes_nothing),
        library_test(a_batch_is_recorded_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The pure functions: dates, directives, timers and late fills. The tables are in seconds. */
#include "engine/http/date.h"
#include "tests/unit/support.h"

/* Tue, 14 Nov 2023 22:13:20 GMT */
#define START (1700000000 * SECOND)
#define CONTROL "Cache-Control: "

static const struct stale_rules rules = {.failure_recheck = 30 * SECOND,
                                         .max_stale = 1000 * SECOND,
                                         .max_ttl = 5000 * SECOND,
                                         .stale_ttl = 7 * SECOND};

static void dates(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        int64_t seconds; /* -1 if it is refused */
    } cases[] = {
        {"Tue, 14 Nov 2023 22:13:20 GMT", 1700000000},
        {"tue, 14 NOV 2023 22:13:20 gmt", 1700000000},
        {"Tuesday, 14-Nov-23 22:13:20 GMT", 1700000000},
        {"Tue Nov 14 22:13:20 2023", 1700000000},
        {"Fri Jan  2 00:00:00 1970", 86400},
        {"Tuesday, 01-Jan-80 00:00:00 GMT", 315532800},
        {"Sunday, 01-Jan-40 00:00:00 GMT", 2208988800},
        {"Fri, 31 Dec 9999 23:59:59 GMT", 253402300799},
        {"", -1},
        {"0", -1},
        {"Tue, 14 Nov 2023 22:13:20", -1},
        {"Tue, 14 Nov 2023 22:13:20 UTC", -1},
        {"Tue, 14 Nov 2023 22:13:20 GMT x", -1},
        {"Tue, 14 Nov 2023 24:13:20 GMT", -1},
        {"Tue, 00 Nov 2023 22:13:20 GMT", -1},
    };
    EACH_CASE (item, cases) {
        larder_time instant;
        int64_t got = date_parse(item->text, START, &instant) ? instant / SECOND : -1;
        CHECK(got == item->seconds, "%s: %lld", item->text, (long long)got);
    }
    struct time_text written = date_text(START);
    assert_string_equal(written.text, cases[0].text);
}

static void directives(void **state)
{
    (void)state;
    static const struct {
        const char *lines;
        int64_t max_age; /* -1 if it is not given */
        bool no_cache, no_store;
    } cases[] = {
        {"", -1, false, false},
        {CONTROL "MAX-AGE=5,,No-Store", 5, false, true},
        {CONTROL "max-age=\"5\"", 5, false, false},
        {CONTROL "max-age=5\n" CONTROL "max-age=9, no-cache", 5, true, false},
        {CONTROL "max-age=-5", 0, false, false},
        {CONTROL "max-age", 0, false, false},
        {CONTROL "max-age=99999999999999999999999", 2147483648, false, false},
        {CONTROL "other=\"\\\", no-store, max-age=1\", max-age=5", 5, false, false},
        {CONTROL "no-cache=\"Set-Cookie\"", -1, false, false},
        {CONTROL "no-cache=\"\"", -1, true, false},
        {CONTROL "no-store\nCDN-Cache-Control: max-age=9", 9, false, false},
        {CONTROL "max-age=5\nCDN-Cache-Control: max-age=9, &", 5, false, false},
        {CONTROL "max-age=5\nCDN-Cache-Control:", 5, false, false},
        {"CDN-Cache-Control: max-age=\"9\", no-store=?0", -1, false, false},
    };
    EACH_CASE (item, cases) {
        BUFFER(headers);
        headers_from(&headers, item->lines);
        struct directives got = directives_of_response(&headers);
        CHECK(got.max_age == (item->max_age < 0 ? NOT_GIVEN : item->max_age * SECOND) &&
                  got.no_cache == item->no_cache && got.no_store == item->no_store,
              "%s", item->lines);
    }
}

static struct timers timers_for(int status, const char *lines)
{
    BUFFER(headers);
    headers_from(&headers, lines);
    return timers_of_response(status, &headers, START, START, &rules);
}

static void lifetimes(void **state)
{
    (void)state;
    static const struct {
        int status;
        const char *lines;
        int64_t fresh_for, refresh_for, stale_for;
    } cases[] = {
        {200, "", 0, 0, 0},
        {200, CONTROL "max-age=60", 60, 0, 1000},
        {200, CONTROL "max-age=0", 0, 0, 0},
        {200, CONTROL "max-age=999999", 5000, 0, 1000},
        {200, CONTROL "max-age=60, s-maxage=90", 90, 0, 0},
        {200, CONTROL "max-age=60, no-cache", 0, 0, 0},
        {200, CONTROL "max-age=60, must-revalidate, stale-if-error=9", 60, 0, 0},
        {200, CONTROL "max-age=60, stale-while-revalidate=8, stale-if-error=9", 60, 8, 9},
        {200, CONTROL "max-age=60, stale-if-error=999999", 60, 0, 1000},
        {200, CONTROL "max-age=60\nAge: 25", 35, 0, 1000},
        {200, CONTROL "max-age=60\nAge: soon", 60, 0, 1000},
        {200, CONTROL "max-age=60\nDate: Tue, 14 Nov 2023 22:13:00 GMT", 40, 0, 1000},
        {200, "Expires: Tue, 14 Nov 2023 22:14:00 GMT", 40, 0, 1000},
        {200, "Expires: 0\nLast-Modified: Tue, 14 Nov 2023 22:03:20 GMT", 0, 0, 0},
        {200, "Last-Modified: Tue, 14 Nov 2023 22:03:20 GMT", 60, 0, 1000},
        {500, "Last-Modified: Tue, 14 Nov 2023 22:03:20 GMT", 0, 0, 0},
    };
    EACH_CASE (item, cases) {
        struct timers timers = timers_for(item->status, item->lines);
        CHECK(timers.expires_at == START + item->fresh_for * SECOND &&
                  timers.refresh_for == item->refresh_for * SECOND &&
                  timers.stale_for == item->stale_for * SECOND,
              "%s", item->lines);
    }
}

static void advice_as_time_passes(void **state)
{
    (void)state;
    static const struct {
        const char *name;
        int64_t now, failed_at;
        const char *request;
        enum larder_verdict verdict;
        bool invalid, refresh, fallback;
    } cases[] = {
        {"last fresh second", 59, .verdict = LARDER_FRESH},
        {"expiry", 60, .verdict = LARDER_STALE, .refresh = true},
        {"no refresh after a failure", 65, 62, .verdict = LARDER_STALE},
        {"end of background refresh", 70, .verdict = LARDER_VALIDATE, .fallback = true},
        {"origin failing", 129, 100, .verdict = LARDER_STALE},
        {"time to recheck", 130, 100, .verdict = LARDER_VALIDATE, .fallback = true},
        {"too stale", 1060, 1059, .verdict = LARDER_VALIDATE},
        {"invalid while fresh", 1, .verdict = LARDER_VALIDATE, .invalid = true},
        {"invalid while failing", 101, 100, .verdict = LARDER_VALIDATE, .invalid = true},
        {"reload", 1, 0, CONTROL "no-cache", .verdict = LARDER_VALIDATE},
        {"older than asked", 20, 0, CONTROL "max-age=10", .verdict = LARDER_VALIDATE},
        {"not fresh for long", 55, 0, CONTROL "min-fresh=10", .verdict = LARDER_VALIDATE},
        {"stale on request", 100, 0, CONTROL "max-stale=50", .verdict = LARDER_STALE},
        {"staler than asked", 120, 0, CONTROL "max-stale=50", .verdict = LARDER_VALIDATE},
    };
    EACH_CASE (item, cases) {
        BUFFER(headers);
        headers_from(&headers, item->request ? item->request : "");
        struct directives request = directives_of_request(&headers);
        struct timers timers = timers_for(200, CONTROL "max-age=60, stale-while-revalidate=10");
        timers.failed_at = item->failed_at ? START + item->failed_at * SECOND : 0;
        struct larder_advice advice =
            timers_advise(&timers, item->invalid, &request, &rules, START + item->now * SECOND);
        CHECK(advice.verdict == item->verdict && advice.refresh == item->refresh &&
                  advice.fallback == item->fallback,
              "%s", item->name);
        assert_int_equal(advice.age, item->now * SECOND);
        assert_int_equal(advice.ttl, (item->now < 60 ? 60 - item->now : 7) * SECOND);
    }
}

static void sweeps(void **state)
{
    (void)state;
    /* In seconds after the invalidation. 0 is for no sweep. */
    static const struct {
        int window;
        bool soft_with_refresh;
        double arrived;
        int swept;
    } cases[] = {{60, false, 0.5, 1},   {60, false, 2, 10},    {60, false, 12, 60},
                 {60, false, 61, 0},    {60, true, 0.5, 10},   {10, true, 0.5, 10},
                 {300, false, 12, 100}, {300, false, 101, 300}};
    EACH_CASE (item, cases) {
        struct tombstones tombstones = {.id = 1, .at = DAY, .refreshes = item->soft_with_refresh};
        if (!item->soft_with_refresh) {
            tombstones.hard_id = 1;
            tombstones.hard_at = DAY;
        }
        struct fill fill = {LARDER_NO_EPOCH, DAY + (larder_time)(item->arrived * SECOND),
                            item->window * SECOND, false, SECOND};
        CHECK(late_fill_judge(fill, tombstones, fill.at).review_at ==
                  (item->swept ? DAY + item->swept * SECOND : 0),
              "after %.1f s of %d", item->arrived, item->window);
    }
}

static void late_fills(void **state)
{
    (void)state;
    /* Entry 3 purged the response at 100, and entry 5 invalidated it at 200. */
    static const struct tombstones tombstones = {
        .id = 5, .at = 200, .hard_id = 5, .hard_at = 200, .purge_id = 3, .purge_at = 100};
    static const struct {
        const char *name;
        struct fill fill;
        larder_time now;
        struct decision decision;
    } cases[] = {
        {"epoch before the purge", {2, 999, 0, false, 0}, 999, {.by = 3, .change = CHANGE_PURGE}},
        {"epoch between", {3, 0, 0, false, 0}, 999, {.by = 5}},
        {"epoch after", {5, 0, 0, false, 0}, 999, {0}},
        {"asked as it was purged",
         {LARDER_NO_EPOCH, 100, 0, false, 0},
         999,
         {.by = 3, .change = CHANGE_PURGE}},
        {"asked as it was invalidated", {LARDER_NO_EPOCH, 200, 0, false, 0}, 201, {.by = 5}},
        {"asked just after", {LARDER_NO_EPOCH, 201, 0, false, 0}, 201, {0}},
        {"arrived before", {LARDER_NO_EPOCH, 199, 10, false, 0}, 201, {.by = 5}},
        {"arrived in the window", {LARDER_NO_EPOCH, 205, 10, false, 0}, 209, {.review_at = 210}},
        {"reviewed", {LARDER_NO_EPOCH, 205, 10, false, 0}, 210, {.by = 5}},
        {"arrived early", {LARDER_NO_EPOCH, 205, 50, false, 0}, 204, {.review_at = 205}},
        {"reviewed early", {LARDER_NO_EPOCH, 203, 50, false, 0}, 205, {.by = 5}},
        {"arrived after the early sweep",
         {LARDER_NO_EPOCH, 206, 50, false, 0},
         207,
         {.review_at = 250}},
        {"arrived in the purge's window",
         {LARDER_NO_EPOCH, 105, 10, false, 0},
         201,
         {.by = 3, .change = CHANGE_PURGE}},
        {"arrived after the window", {LARDER_NO_EPOCH, 211, 10, false, 0}, 211, {0}},
    };
    EACH_CASE (item, cases) {
        struct decision got = late_fill_judge(item->fill, tombstones, item->now);
        CHECK(got.by == item->decision.by && got.change == item->decision.change &&
                  got.review_at == item->decision.review_at,
              "%s", item->name);
        got = late_fill_judge(item->fill, (struct tombstones){0}, item->now);
        CHECK(!got.by && !got.review_at, "%s, with no tombstones", item->name);

        struct tombstones then_soft = tombstones;
        then_soft.id = 6;
        then_soft.at = 204;
        got = late_fill_judge(item->fill, then_soft, item->now);
        CHECK(!item->decision.by ||
                  (got.by == item->decision.by && got.change == item->decision.change),
              "%s, is weakened by a soft purge", item->name);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dates),      cmocka_unit_test(directives),
        cmocka_unit_test(lifetimes),  cmocka_unit_test(advice_as_time_passes),
        cmocka_unit_test(late_fills), cmocka_unit_test(sweeps),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The input is a header section, which stands for both a request and its response. */
#include "engine/http/date.h"
#include "engine/policy/conditions.h"
#include "engine/policy/fields.h"
#include "engine/policy/storing.h"
#include "tests/fuzz/targets.h"

#define NOW (1700000000 * SECOND)

static void check_date(const char *text)
{
    larder_time instant, again;
    if (date_parse(text, NOW, &instant) && instant >= 0 && instant < 3 * NOW)
        REQUIRE(date_parse(date_text(instant).text, NOW, &again) && again == instant);
}

static void check_timers(const struct buffer *headers)
{
    const struct stale_rules *rules = &sample_config()->stale;
    struct directives request = directives_of_request(headers);
    struct timers timers = timers_of_response(200, headers, NOW - SECOND, NOW, rules);
    REQUIRE(timers.age >= 0 && timers.expires_at <= NOW + rules->max_ttl);
    REQUIRE(timers.keep_until >= timers.expires_at);
    REQUIRE(timers_state(&timers, true, NOW) == LARDER_STATE_INVALID);
    (void)timers_advise(&timers, false, &request, rules, NOW + HOUR);
}

static void check_conditions(const struct buffer *headers)
{
    struct range range = conditions_range(headers, 200, headers, 1000, NOW);
    if (range.kind == RANGE_PART)
        REQUIRE(range.first >= 0 && range.length > 0 && range.first + range.length <= 1000);
    (void)conditions_not_modified(headers, 200, headers, NOW);
}

static void check_rewriting(struct buffer *headers)
{
    struct directives before = directives_of_response(headers);
    REQUIRE(before.max_age >= NOT_GIVEN && before.max_age <= DELTA_LIMIT);
    if (before.is_private)
        REQUIRE(!storing_allowed(headers, 200, headers));
    directives_set_lifetime(headers, MINUTE);
    require_sound_headers(headers);
    struct directives after = directives_of_response(headers);
    REQUIRE(after.max_age == MINUTE && after.s_maxage == NOT_GIVEN);
    REQUIRE(after.no_store >= before.no_store && after.is_private >= before.is_private);
}

static void check_cleaning(const struct buffer *headers)
{
    BUFFER(stored);
    buffer_copy(&stored, headers);
    validation_update(&stored, headers);
    REQUIRE(stored.length == headers->length);

    fields_clean_response(&stored);
    REQUIRE(!headers_get(&stored, "Status") && !headers_get(&stored, "X-Accel-Redirect"));
    bool varies = headers_get(&stored, "Vary");
    fields_remove_private(&stored, false);
    REQUIRE(!headers_get(&stored, "Set-Cookie") && varies == !!headers_get(&stored, "Vary"));
    require_sound_headers(&stored);
}

bool fuzz_freshness(struct slice input)
{
    BUFFER(headers);
    BUFFER(names);
    BUFFER(groups);
    struct digest variant;
    bool whole = headers_parse(&headers, input);
    require_sound_headers(&headers);
    EACH_HEADER (field, &headers)
        check_date(field.value);
    vary_names(&headers, &names);
    REQUIRE(vary_digest(buffer_text(&names), &headers, &variant));
    groups_of_response(&headers, &sample_config()->tag_headers, &groups);
    EACH_STRING (group, &groups)
        REQUIRE(utf8_valid(slice_of(group)));
    check_timers(&headers);
    check_conditions(&headers);
    check_cleaning(&headers);
    check_rewriting(&headers);
    return whole;
}

/* The input is an event, in any encoding. */
#include "engine/base/json_read.h"
#include "engine/base/json_write.h"
#include "tests/fuzz/targets.h"

static void require_round_trip(const struct event *event)
{
    struct larder_error error;
    BUFFER(text);
    EVENT(again);
    json_open(&text, NULL, '{');
    event_put(&text, event);
    json_close(&text, '}');
    /* Escaping can take a selector past the limit. */
    if (!event_parse(&text, &sample_config()->limits, &again, &error)) {
        REQUIRE(error.code == LARDER_TOO_LARGE);
        return;
    }
    REQUIRE(again.type == event->type && again.purge == event->purge);
    REQUIRE(buffer_equal(&again.selectors, &event->selectors));
    REQUIRE(buffer_equal(&again.groups, &event->groups));
    BUFFER(filter);
    BUFFER(filter_again);
    filter_put(&filter, NULL, &event->only);
    filter_put(&filter_again, NULL, &again.only);
    REQUIRE(buffer_equal(&filter, &filter_again));

    /* The journal keeps lists in this form. */
    BUFFER(list);
    BUFFER(groups);
    json_put_strings(&list, NULL, &event->groups);
    REQUIRE(json_take_strings(buffer_text(&list), &groups, &error));
    REQUIRE(buffer_equal(&groups, &event->groups));
}

bool fuzz_event(struct slice input)
{
    static const struct event_limits limits = {.size = 1 << 16, .selectors = 50};
    struct larder_error error = {0};
    BUFFER(document);
    EVENT(event);
    buffer_add(&document, input.data, input.length);
    if (!event_parse(&document, &limits, &event, &error)) {
        require_refusal(&error);
        return false;
    }
    size_t count = strings_count(&event.selectors);
    REQUIRE((int64_t)count <= limits.selectors);
    require_round_trip(&event);

    SCOPE(scope);
    REQUIRE(scope_parse(&scope, "https://a.test/blog http://b.test", &error));
    REQUIRE(scope_restrict(&scope, &event, &error) || error.code == LARDER_FORBIDDEN);
    REQUIRE(strings_count(&event.selectors) + strings_count(&event.ignored) == count);
    EACH_STRING (selector, &event.selectors)
        REQUIRE(text_starts(selector, "https://a.test/blog") ||
                text_starts(selector, "http://b.test"));
    return true;
}

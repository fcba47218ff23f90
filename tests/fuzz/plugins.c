/* The input is a method and a target, each on its line, then headers, a blank line and a body. */
#include "engine/plugins/origins.h"
#include "engine/plugins/twins.h"
#include "tests/fuzz/targets.h"

static void check_event(const struct plugin_purge *asked, const char *scope_text)
{
    struct larder_error error = {0};
    SCOPE(scope);
    BUFFER(known);
    EVENT(event);
    REQUIRE(scope_parse(&scope, scope_text, &error));
    if (plugin_purge_needs_origins(asked, &scope)) {
        strings_add(&known, "https://a.test");
        strings_add(&known, "http://c.test:8080");
    }
    if (!plugin_purge_event(asked, &scope, &known, &sample_config()->limits, &event, &error)) {
        require_refusal(&error);
        return;
    }
    EVENT(queries);
    const struct purge_client *client =
        &(struct purge_client){.scope = scope, .also = ALSO_QUERIES | ALSO_SLASH | ALSO_HOSTS};
    REQUIRE(twins_add(&(struct purge_clients){&client, 1}, &event, &queries, &error));
    REQUIRE(scope_covers_event(&scope, &queries));
    /* Whatever the pattern, it reaches nothing that the client may not purge. */
    REQUIRE(scope_covers_event(&scope, &event));
    EACH_STRING (selector, &event.selectors)
        REQUIRE(scope.everything || text_starts(selector, "https://a.test/blog") ||
                text_starts(selector, "http://b.test"));
}

bool fuzz_plugins(struct slice input)
{
    BUFFER(method);
    BUFFER(target);
    BUFFER(headers);
    BUFFER(body);
    take_line(&input, &method);
    take_line(&input, &target);
    headers_parse(&headers, input);
    const char *blank = memmem(input.data, input.length, "\n\n", 2);
    if (blank)
        buffer_add(&body, blank + 2, input.length - (size_t)(blank + 2 - input.data));

    struct plugin_request request = {buffer_text(&method), buffer_text(&target), &headers, &body,
                                     &sample_config()->tag_headers};
    struct larder_error error = {0};
    PLUGIN_PURGE(asked);
    if (!plugin_purge_read(&request, &asked, &error)) {
        require_refusal(&error);
        return false;
    }
    REQUIRE(plugin_request_is_purge(request.method, request.target));
    REQUIRE((asked.type == SELECT_GROUP) == (asked.targets.length == 0));
    EACH_STRING (group, &asked.groups)
        REQUIRE(*group && utf8_valid(slice_of(group)));
    check_event(&asked, "*");
    check_event(&asked, "https://a.test/blog http://b.test");
    return true;
}

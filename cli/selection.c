#include "cli/selection.h"

#include "cli/uri_list.h"

bool selection_given(const struct invocation *invocation)
{
    return invocation->operand_count || option(invocation, "from") || option(invocation, "event");
}

static bool read_event(const struct invocation *invocation, const struct event_limits *limits,
                       struct event *event, struct larder_error *error)
{
    BUFFER(paths);
    BUFFER(text);
    option_values(invocation, "event", &paths);
    if (invocation->operand_count || option(invocation, "from") || option(invocation, "column") ||
        strings_count(&paths) > 1)
        return fail(error, LARDER_INVALID, "--event takes one file, and no other URIs");
    const char *path = option(invocation, "event");
    return text_load(path, (size_t)limits->size, &text, error) &&
           (event_parse(&text, limits, event, error) ||
            fail_within(error, "%s", text_source_name(path)));
}

bool selection_read(const struct invocation *invocation, const struct event_limits *limits,
                    struct event *event, struct larder_error *error)
{
    bool prefix = option(invocation, "prefix"), origin = option(invocation, "origin");
    bool group = option(invocation, "group"), whole = option(invocation, "event");
    if (prefix + origin + group + whole > 1)
        return fail(error, LARDER_INVALID,
                    "give only one of --prefix, --origin, --group and --event");
    if (whole)
        return read_event(invocation, limits, event, error);
    event->type = prefix   ? SELECT_PREFIX
                  : origin ? SELECT_ORIGIN
                  : group  ? SELECT_GROUP
                           : SELECT_URI;
    option_values(invocation, "group", &event->groups);

    BUFFER(lists);
    option_values(invocation, "from", &lists);
    for (int i = 0; i < invocation->operand_count; i++) {
        const char *operand = invocation->operands[i];
        if (text_equal(operand, "-"))
            strings_add(&lists, operand);
        else if (group && !event->selectors.length && !strstr(operand, "://"))
            strings_add(&event->groups, operand);
        else if (!uri_list_add_one(event, slice_of(operand), error))
            return fail_within(error, "%.200s", operand);
    }
    if (!buffer_ok(&lists, error))
        return false;
    if (option(invocation, "column") && !lists.length)
        return fail(error, LARDER_INVALID, "--column needs --from");
    if (!event->selectors.length && !lists.length)
        return fail(error, LARDER_INVALID, "give at least one %s, such as https://example.com%s",
                    group || origin ? "origin" : "URI", group || origin ? "" : "/page");
    EACH_STRING (path, &lists)
        if (!uri_list_read(path, option(invocation, "column"), limits, event, error))
            return false;
    return event_check(event, limits, error);
}

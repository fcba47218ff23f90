#include "cli/selection.h"

#include "cli/uri_list.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"

bool selection_given(const struct invocation *invocation)
{
    static const struct option_spec specs[] = {SELECTION_OPTIONS};
    bool given = invocation->operand_count;
    for (size_t i = 0; i < COUNT(specs); i++)
        given |= option(invocation, specs[i].name) != NULL;
    return given;
}

static bool read_event(const struct invocation *invocation, const struct event_limits *limits,
                       struct event *event, struct larder_error *error)
{
    BUFFER(paths);
    BUFFER(text);
    option_values(invocation, "event", &paths);
    if (invocation->operand_count || option(invocation, "from") || option(invocation, "column") ||
        option(invocation, "all") || strings_count(&paths) > 1)
        return fail(error, LARDER_INVALID, "--event takes one file, and no other URIs");
    const char *path = option(invocation, "event");
    return text_load(path, (size_t)limits->size, &text, error) &&
           (event_parse(&text, limits, event, error) ||
            fail_within(error, "%s", text_source_name(path)));
}

static bool select_all(struct larder *larder, struct event *event, struct larder_error *error)
{
    if (!larder)
        return fail(error, LARDER_INVALID, "--all does not work with --gateway; name the origins");
    if (event->type != SELECT_GROUP) {
        event_select_everything(event);
        return true;
    }
    /* A group belongs to an origin, so one that the index has yet to meet would be missed. */
    if (!indexing_catch_up(larder, 5 * MINUTE, error))
        return fail_within(error, "--all cannot tell which origins there are");
    if (!listing_origins(larder, &event->selectors, error))
        return false;
    strings_remove_repeats(&event->selectors);
    if (larder->config->fleet.present)
        log_warning("with a tag, --all covers only the origins that this node holds or serves");
    return true;
}

bool selection_read(const struct invocation *invocation, const struct event_limits *limits,
                    struct event *event, struct larder_error *error)
{
    bool prefix = option(invocation, "prefix"), origin = option(invocation, "origin");
    bool group = option(invocation, "group") || option(invocation, "tag");
    bool whole = option(invocation, "event"), all = option(invocation, "all");
    if (prefix + origin + group + whole > 1)
        return fail(error, LARDER_INVALID,
                    "give only one of --prefix, --origin, --group (or --tag) and --event");
    if (whole)
        return read_event(invocation, limits, event, error);
    event->type = prefix   ? SELECT_PREFIX
                  : origin ? SELECT_ORIGIN
                  : group  ? SELECT_GROUP
                           : SELECT_URI;
    option_values(invocation, "group", &event->groups);
    option_values(invocation, "tag", &event->groups);

    BUFFER(lists);
    if (!uri_list_take_operands(invocation, event, &lists, error))
        return false;
    if (all && (event->selectors.length || lists.length))
        return fail(error, LARDER_INVALID, "--all means every origin, so it takes no URIs");
    if (all && !select_all(invocation->larder, event, error))
        return false;
    if (!all && !event->selectors.length && !lists.length)
        return fail(error, LARDER_INVALID, "give at least one %s, such as https://example.com%s",
                    group || origin ? "origin" : "URI", group || origin ? ", or --all" : "/page");
    return uri_list_read(invocation, &lists, limits, event, error) &&
           event_check(event, limits, error);
}

#include "cli/selection.h"

#include "cli/uri_list.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"
#include "engine/services/where.h"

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

static bool read_lists(const struct invocation *invocation, struct filter *only,
                       struct larder_error *error)
{
    for (enum filter_member member = FILTER_STATUS; member <= FILTER_PATH; member++) {
        BUFFER(values);
        option_values(invocation, filter_member_names[member], &values);
        EACH_STRING (value, &values) {
            struct slice rest = slice_of(value), item = rest;
            if (member != FILTER_PATH)
                slice_next(&rest, ",", &item);
            do {
                if (!filter_add(only, member, item, error))
                    return fail_within(error, "--%s", filter_member_names[member]);
            } while (member != FILTER_PATH && slice_next(&rest, ",", &item));
        }
        if (!buffer_ok(&values, error))
            return false;
    }
    return true;
}

static bool read_filter(const struct invocation *invocation, struct filter *only,
                        struct larder_error *error)
{
    larder_time older = -1, newer = -1, now = larder_now();
    int64_t size = -1;
    if (!read_lists(invocation, only, error) ||
        !option_check_single(invocation, "older-than", error) ||
        !option_check_single(invocation, "newer-than", error) ||
        !option_check_single(invocation, "larger-than", error) ||
        !option_read(invocation, "older-than", value_duration, &older, error) ||
        !option_read(invocation, "newer-than", value_duration, &newer, error) ||
        !option_read(invocation, "larger-than", value_size, &size, error))
        return false;
    only->stored_before = older < 0 ? 0 : larger(now - older, 1);
    only->stored_after = newer < 0 ? 0 : larger(now - newer, 1);
    only->least_size = size + 1;
    return true;
}

bool selection_narrow(const struct invocation *invocation, struct event *event,
                      struct larder_error *error)
{
    const char *condition = option(invocation, "where");
    larder_time limit = WHERE_TIME_LIMIT;
    FILTER(only);
    if (!read_filter(invocation, &only, error) ||
        !option_check_single(invocation, "where", error) ||
        !option_read(invocation, "timeout", value_duration, &limit, error))
        return false;
    if (filter_is_set(&only) && filter_is_set(&event->only))
        return fail(error, LARDER_INVALID,
                    "the event has a filter of its own, so it takes no other");
    if (filter_is_set(&only))
        filter_copy(&event->only, &only);
    if (!condition)
        return filter_ok(&event->only, error);
    if (!invocation->larder)
        return fail(error, LARDER_INVALID,
                    "--where reads this machine's index, so it does not work with --gateway");
    return (indexing_catch_up(invocation->larder, 5 * MINUTE, error) &&
            where_narrow(invocation->larder, condition, limit, event, error)) ||
           fail_within(error, "--where");
}

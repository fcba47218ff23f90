#include "cli/selection.h"

bool selection_given(const struct invocation *invocation)
{
    return invocation->operand_count || option(invocation, "from") || option(invocation, "event");
}

static const char *source_name(const char *path)
{
    return text_equal(path, "-") ? "standard input" : path;
}

/* Spreadsheets quote a cell that has a separator, and double any quote within it. */
static bool read_cell(struct slice line, bool table, struct buffer *cell,
                      struct larder_error *error)
{
    bool quoted = line.data[0] == '"';
    size_t i = quoted;
    for (; i < line.length; i++) {
        if (quoted && line.data[i] == '"' && (++i == line.length || line.data[i] != '"'))
            break;
        if (!quoted && table && is_one_of(line.data[i], ",;"))
            break;
        buffer_add_byte(cell, line.data[i]);
    }
    /* A second column would pass for part of the URI, which would then match nothing. */
    if (i < line.length)
        return fail(error, LARDER_INVALID,
                    "expected one column; remove the others, and put in quotes any URI that has "
                    "a comma or semicolon");
    return buffer_ok(cell, error);
}

/* A space is allowed in a URI, so two together would pass for one that matches nothing. */
static bool add_one(struct event *event, struct slice text, struct larder_error *error)
{
    text = slice_trim_typed(text);
    for (size_t i = 1; i < text.length; i++)
        if (strchr(" \t\n", text.data[i - 1]) &&
            (text_starts(text.data + i, "http://") || text_starts(text.data + i, "https://")))
            return fail(error, LARDER_INVALID, "expected one URI, and found several");
    return event_add_selector(event, text, error);
}

static bool add_line(struct event *event, struct slice line, bool table, struct larder_error *error)
{
    BUFFER(cell);
    /* Taken for a fragment, a comment would leave the spaces before it in the URI. */
    for (size_t i = 1; line.data[0] != '"' && i < line.length; i++)
        if (line.data[i] == '#' && is_one_of(line.data[i - 1], " \t"))
            line.length = i;
    return read_cell(line, table, &cell, error) && add_one(event, slice_of_buffer(&cell), error);
}

static bool read_list(const char *path, const struct event_limits *limits, struct event *event,
                      struct larder_error *error)
{
    BUFFER(text);
    if (!text_load(path, (size_t)limits->size, &text, error))
        return false;
    const char *extension = strrchr(path, '.');
    bool table = extension && slice_is(slice_of(extension), ".csv");
    int number = 1;
    for (char *rest = text.data; rest; number++) {
        struct slice line = slice_trim_typed(slice_of(strsep(&rest, "\n")));
        if (line.length && line.data[0] != '#' && !add_line(event, line, table, error))
            return fail_within(error, "%s:%d", source_name(path), number);
    }
    return true;
}

static bool read_event(const struct invocation *invocation, const struct event_limits *limits,
                       struct event *event, struct larder_error *error)
{
    BUFFER(paths);
    BUFFER(text);
    option_values(invocation, "event", &paths);
    if (invocation->operand_count || option(invocation, "from") || strings_count(&paths) > 1)
        return fail(error, LARDER_INVALID, "--event takes one file, and no other URIs");
    const char *path = option(invocation, "event");
    return text_load(path, (size_t)limits->size, &text, error) &&
           (event_parse(&text, limits, event, error) ||
            fail_within(error, "%s", source_name(path)));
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
        else if (!add_one(event, slice_of(operand), error))
            return fail_within(error, "%.200s", operand);
    }
    if (!buffer_ok(&lists, error))
        return false;
    if (!event->selectors.length && !lists.length)
        return fail(error, LARDER_INVALID, "give at least one %s, such as https://example.com%s",
                    group || origin ? "origin" : "URI", group || origin ? "" : "/page");
    EACH_STRING (path, &lists)
        if (!read_list(path, limits, event, error))
            return false;
    return event_check(event, limits, error);
}

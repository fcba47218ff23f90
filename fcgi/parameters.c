#include "fcgi/parameters.h"

#include <inttypes.h>

static struct slice query_of(const struct exchange *exchange)
{
    const char *mark = strchr(exchange->target, '?');
    return slice_of(mark ? mark + 1 : "");
}

static struct slice name_of(struct slice pair)
{
    const char *equals = memchr(pair.data, '=', pair.length);
    return (struct slice){pair.data, equals ? (size_t)(equals - pair.data) : pair.length};
}

bool parameters_check(const struct exchange *exchange, const char *allowed,
                      struct larder_error *error)
{
    if (strstr(query_of(exchange).data, "%00"))
        return fail(error, LARDER_INVALID, "the query contains a NUL");
    for (struct slice query = query_of(exchange), pair; slice_next(&query, "&", &pair);) {
        bool known = false;
        for (struct slice names = slice_of(allowed), name; slice_next(&names, " ", &name);)
            known |= slice_equal(name_of(pair), name);
        if (!known)
            return fail(error, LARDER_INVALID, "unknown query parameter \"%.*s\"; expected %s%s",
                        (int)smaller((int64_t)name_of(pair).length, 80), pair.data,
                        *allowed ? "one of: " : "none", allowed);
    }
    return true;
}

const char *parameters_get(const struct exchange *exchange, const char *name, struct buffer *values)
{
    for (struct slice query = query_of(exchange), pair; slice_next(&query, "&", &pair);) {
        if (!slice_equal(name_of(pair), slice_of(name)))
            continue;
        for (size_t at = strlen(name) + 1; at < pair.length;) {
            const char *plus = memchr(pair.data + at, '+', pair.length - at);
            size_t end = plus ? (size_t)(plus - pair.data) : pair.length;
            text_add_unescaped(values, (struct slice){pair.data + at, end - at});
            buffer_add_text(values, plus ? " " : "");
            at = end + 1;
        }
        buffer_add_byte(values, '\0');
    }
    return values->length && !values->failed ? values->data : NULL;
}

bool parameters_flag(const struct exchange *exchange, const char *name, bool *flag,
                     struct larder_error *error)
{
    BUFFER(values);
    const char *value = parameters_get(exchange, name, &values);
    if (!value)
        return buffer_ok(&values, error);
    *flag = !*value || text_equal(value, "1") || text_equal(value, "true");
    return *flag || text_equal(value, "0") || text_equal(value, "false") ||
           fail(error, LARDER_INVALID, "%s must be 1 or 0", name);
}

bool parameters_number(const struct exchange *exchange, const char *name, int64_t most,
                       int64_t *number, struct larder_error *error)
{
    BUFFER(values);
    const char *value = parameters_get(exchange, name, &values);
    if (!value)
        return buffer_ok(&values, error);
    return (slice_number(slice_of(value), number) && *number >= 1 && *number <= most) ||
           fail(error, LARDER_INVALID, "%s must be a number from 1 to %" PRId64, name, most);
}

bool parameters_answer_page(struct exchange *exchange, struct buffer *body, const char *name,
                            const char *position)
{
    BUFFER(link);
    buffer_format(&link, "%.*s?", (int)strcspn(exchange->target, "?"), exchange->target);
    for (struct slice query = query_of(exchange), pair; slice_next(&query, "&", &pair);)
        if (!slice_equal(name_of(pair), slice_of(name)))
            buffer_format(&link, "%.*s&", (int)pair.length, pair.data);
    buffer_format(&link, "%s=%s", name, position ? position : "");
    json_close(body, ']');
    json_put_text(body, "next", position ? link.data : NULL);
    body->failed |= link.failed;
    return exchange_answer_object(exchange, 200, body);
}

bool parameters_selector(const struct exchange *exchange, const char *needed, struct event *event,
                         struct larder_error *error)
{
    static const char *const names[] = {
        [SELECT_URI] = "uri", [SELECT_PREFIX] = "prefix", [SELECT_ORIGIN] = "origin"};
    for (size_t type = 0; type < COUNT(names); type++) {
        BUFFER(values);
        if (!parameters_get(exchange, names[type], &values) && !values.failed)
            continue;
        if (event->selectors.length || strings_count(&values) > 1)
            return fail(error, LARDER_INVALID, "give only one of uri, prefix and origin");
        event->type = (enum selector_type)type;
        if (!buffer_ok(&values, error) || !event_add_selector(event, slice_of(values.data), error))
            return fail_within(error, "%s", names[type]);
    }
    return !needed || event->selectors.length || fail(error, LARDER_INVALID, "give %s", needed);
}

bool parameters_selection(const struct exchange *exchange, struct event *event,
                          struct larder_error *error)
{
    bool by_group = parameters_get(exchange, "group", &event->groups);
    if (!parameters_selector(exchange, NULL, event, error))
        return false;
    if (by_group && event->type != SELECT_ORIGIN)
        return fail(error, LARDER_INVALID, "group needs an origin");
    if (by_group)
        event->type = SELECT_GROUP;
    if (!event->selectors.length)
        event_select_everything(event);
    return event_check(event, &exchange->config->limits, error) &&
           scope_narrow(&exchange->caller.scope, event, error);
}

bool parameters_filter(const struct exchange *exchange, struct filter *only,
                       struct larder_error *error)
{
    for (enum filter_member member = 0; member < FILTER_MEMBER_COUNT; member++) {
        BUFFER(values);
        parameters_get(exchange, filter_member_names[member], &values);
        if (!buffer_ok(&values, error))
            return false;
        EACH_STRING (value, &values)
            if (!filter_add(only, member, slice_of(value), error))
                return fail_within(error, "%s", filter_member_names[member]);
    }
    return true;
}

bool parameters_site(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(values);
    struct origin origin;
    const char *text = parameters_get(exchange, "origin", &values);
    if (!text)
        return buffer_ok(&values, error);
    return (origin_parse(slice_of(text), &origin, error) || fail_within(error, "origin")) &&
           scope_keep_origin(&exchange->caller.scope, &origin, error);
}

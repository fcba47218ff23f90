/* GET, PUT and DELETE /uncacheable: the attribute of a URI or a prefix. */
#include "engine/services/uncacheable.h"
#include "fcgi/parameters.h"
#include "fcgi/resources/invalidate.h"

static bool read_subject(const struct exchange *exchange, bool needed, struct event *event,
                         struct larder_error *error)
{
    if (!parameters_selector(exchange, event, error))
        return false;
    if (!event->selectors.length)
        return !needed || fail(error, LARDER_INVALID, "give a uri or a prefix");
    return scope_restrict(&exchange->caller.scope, event, error);
}

bool get_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    BUFFER(body);
    if (!read_subject(exchange, false, &event, error))
        return false;
    const struct event *about = event.selectors.length ? &event : NULL;
    json_open(&body, NULL, '{');
    json_open(&body, "rules", '[');
    size_t empty = body.length;
    if (!uncacheable_visit(exchange->larder, &exchange->caller.scope, about, rule_put, &body,
                           error))
        return false;
    bool any = body.length > empty;
    json_close(&body, ']');
    if (about)
        json_put_bool(&body, "uncacheable", any);
    json_close(&body, '}');
    exchange_answer_json(exchange, 200, &body);
    return true;
}

static bool change(struct exchange *exchange, bool set, struct larder_error *error)
{
    EVENT(event);
    if (!read_subject(exchange, true, &event, error) ||
        (!set && !uncacheable_check_clear(exchange->larder, &event, error)))
        return false;
    uncacheable_make_event(&event, set);
    answer_event(exchange, &event, &(struct manner){0});
    return true;
}

bool put_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    return change(exchange, true, error);
}

bool delete_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    return change(exchange, false, error);
}

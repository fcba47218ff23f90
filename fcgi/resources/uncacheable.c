/* GET, PUT and DELETE /uncacheable: the attribute of a URI or a prefix. */
#include "engine/services/uncacheable.h"
#include "fcgi/parameters.h"
#include "fcgi/resources/invalidate.h"

bool get_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    BUFFER(body);
    const struct scope *scope = &exchange->caller.scope;
    if (!parameters_selector(exchange, NULL, &event, error))
        return false;
    struct event *about = event.selectors.length ? &event : NULL;
    json_open(&body, NULL, '{');
    if ((about && !scope_restrict(scope, about, error)) ||
        !uncacheable_put(exchange->larder, scope, about, "rules", &body, error))
        return false;
    if (about)
        json_put_bool(&body, "uncacheable", !text_ends(buffer_text(&body), "[]"));
    return exchange_answer_object(exchange, 200, &body);
}

static bool change(struct exchange *exchange, bool set, struct larder_error *error)
{
    EVENT(event);
    if (!parameters_selector(exchange, "a uri or a prefix", &event, error) ||
        !scope_restrict(&exchange->caller.scope, &event, error) ||
        (!set && !uncacheable_check_clear(exchange->larder, &event, error)))
        return false;
    uncacheable_make_event(&event, set);
    return answer_event(exchange, &event, (struct answer_options){0});
}

bool put_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    return change(exchange, true, error);
}

bool delete_uncacheable(struct exchange *exchange, struct larder_error *error)
{
    return change(exchange, false, error);
}

/* GET /hits and /why: what visitors were given. */
#include "engine/base/json_write.h"
#include "engine/config/values.h"
#include "engine/services/indexing.h"
#include "engine/traffic/hits.h"
#include "engine/traffic/why.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_hits(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    BUFFER(spans);
    BUFFER(body);
    AUTO(hits_free) struct hits hits = {.span = DAY};
    int64_t limit = USUAL_RANKED_PAGES;
    const char *span = parameters_get(exchange, "since", &spans);
    if (span && !value_duration(span, &hits.span, error))
        return fail_within(error, "since");
    if (!parameters_number(exchange, "limit", MOST_RANKED_PAGES, &limit, error) ||
        !parameters_selection(exchange, &event, error))
        return false;
    hits.limit = (size_t)limit;
    json_open(&body, NULL, '{');
    return hits_gather(exchange->larder, &event, &hits, error) &&
           hits_put(exchange->larder, &exchange->caller.scope, &hits, &body, error) &&
           exchange_answer_object(exchange, 200, &body);
}

bool get_why(struct exchange *exchange, struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    EVENT(event);
    BUFFER(body);
    WHY(why);
    if (!parameters_selector(exchange, "a uri", &event, error) ||
        !scope_restrict(scope, &event, error))
        return false;
    json_open(&body, NULL, '{');
    if (!indexing_catch_up(exchange->larder, SECOND, error))
        json_put_text(&body, "incomplete", error->message);
    if (!why_find(exchange->larder, scope, &event, &why, error))
        return false;
    why_put(&body, &event, &why);
    return exchange_answer_object(exchange, 200, &body);
}

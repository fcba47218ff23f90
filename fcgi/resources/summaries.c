/* GET /paths and /activity: the figures behind the two pictures on the operator's page. */
#include "engine/services/activity.h"
#include "engine/services/paths.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_paths(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    BUFFER(body);
    int64_t rows = 50000;
    if (!parameters_selector(exchange, &event, error) ||
        !parameters_number(exchange, "rows", 10000000, &rows, error))
        return false;
    if (!event.selectors.length)
        return fail(error, LARDER_INVALID, "give a prefix");
    json_open(&body, NULL, '{');
    if (!paths_put(exchange->larder, &exchange->caller.scope, event.selectors.data, rows, &body,
                   error))
        return false;
    json_close(&body, '}');
    exchange_answer_json(exchange, 200, &body);
    return true;
}

bool get_activity(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    json_open(&body, NULL, '{');
    if (!activity_put(exchange->larder, &exchange->caller.scope, larder_now(), &body, error))
        return false;
    json_close(&body, '}');
    exchange_answer_json(exchange, 200, &body);
    return true;
}

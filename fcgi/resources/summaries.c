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
    json_open(&body, NULL, '{');
    return parameters_selector(exchange, "a prefix", &event, error) &&
           parameters_number(exchange, "rows", 10000000, &rows, error) &&
           paths_put(exchange->larder, &exchange->caller.scope, &event, rows, &body, error) &&
           exchange_answer_object(exchange, 200, &body);
}

bool get_activity(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    json_open(&body, NULL, '{');
    return parameters_site(exchange, error) &&
           activity_put(exchange->larder, &exchange->caller.scope, larder_now(), &body, error) &&
           exchange_answer_object(exchange, 200, &body);
}

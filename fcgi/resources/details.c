/* GET /details: everything that is known about one URI. */
#include "engine/services/details.h"
#include "engine/services/indexing.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_details(struct exchange *exchange, struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    EVENT(event);
    BUFFER(body);
    struct details details;
    int64_t limit = 100;
    if (!parameters_selector(exchange, "a uri", &event, error) ||
        !parameters_number(exchange, "limit", 1000, &limit, error) ||
        !scope_restrict(scope, &event, error))
        return false;

    json_open(&body, NULL, '{');
    if (!indexing_catch_up(exchange->larder, SECOND, error))
        json_put_text(&body, "incomplete", error->message);
    return details_put(exchange->larder, scope, &event, limit, &body, &details, error) &&
           exchange_answer_object(exchange, 200, &body);
}

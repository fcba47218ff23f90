/* GET /stats, /metrics, /description and /token: larder about itself, and about its caller. */
#include "engine/services/description.h"
#include "engine/services/indexing.h"
#include "engine/services/metrics.h"
#include "engine/services/stats.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_stats(struct exchange *exchange, struct larder_error *error)
{
    STATS(stats);
    BUFFER(body);
    /* If that fails, the caches' status says so. */
    indexing_catch_up_if_cheap(exchange->larder, SECOND, error);
    return parameters_site(exchange, error) &&
           stats_gather(exchange->larder, &exchange->caller.scope, true, &stats, error) &&
           stats_put(exchange->larder, &stats, &body, error) &&
           exchange_answer_json(exchange, 200, JSON_TYPE, &body);
}

bool get_metrics(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    return metrics_put(exchange->larder, &exchange->caller.scope, &body, error) &&
           exchange_answer(exchange, 200, "text/plain; version=0.0.4; charset=utf-8", &body);
}

bool get_description(struct exchange *exchange, struct larder_error *error)
{
    struct origin origin;
    BUFFER(body);
    return exchange_origin(exchange, &origin, error) &&
           description_put(exchange->larder, &origin, NULL, &body, error) &&
           exchange_answer_json(exchange, 200, JSON_TYPE, &body);
}

bool get_token(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(text);
    BUFFER(prefixes);
    BUFFER(body);
    scope_add_text(&text, &exchange->caller.scope);
    strings_add_items(&prefixes, slice_of_buffer(&text), " ");
    json_open(&body, NULL, '{');
    json_put_text(&body, "name", exchange->caller.name);
    json_put_strings(&body, "scope", &prefixes);
    if (exchange->caller.is_read_only)
        json_put_bool(&body, "read_only", true);
    return buffer_ok(&text, error) && buffer_ok(&prefixes, error) &&
           exchange_answer_object(exchange, 200, &body);
}

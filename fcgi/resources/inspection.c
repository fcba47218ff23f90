/* GET /stats, /metrics and /description: larder about itself. */
#include "engine/services/description.h"
#include "engine/services/indexing.h"
#include "engine/services/metrics.h"
#include "engine/services/stats.h"
#include "fcgi/routes.h"

bool get_stats(struct exchange *exchange, struct larder_error *error)
{
    STATS(stats);
    BUFFER(body);
    /* If that fails, the caches' status says so. */
    indexing_catch_up_if_cheap(exchange->larder, SECOND, error);
    if (!stats_gather(exchange->larder, &exchange->caller.scope, true, &stats, error) ||
        !stats_put(exchange->larder, &stats, &body, error))
        return false;
    exchange_answer_json(exchange, 200, &body);
    return true;
}

bool get_metrics(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    if (!exchange->caller.scope.everything)
        return fail(error, LARDER_FORBIDDEN,
                    "metrics cover every origin, so they need the scope *");
    if (!metrics_put(exchange->larder, &body, error))
        return false;
    exchange_answer(exchange, 200, "text/plain; version=0.0.4; charset=utf-8", &body);
    return true;
}

bool get_description(struct exchange *exchange, struct larder_error *error)
{
    struct origin origin;
    BUFFER(body);
    if (!exchange_origin(exchange, &origin, error) ||
        !description_put(exchange->larder, &origin, NULL, &body, error))
        return false;
    exchange_answer_json(exchange, 200, &body);
    return true;
}

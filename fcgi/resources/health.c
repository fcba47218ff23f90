/* GET /health. It needs no token, so it gives counts and never paths or URIs. */
#include "engine/fleet/fleet.h"
#include "engine/services/indexing.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_health(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(caches);
    bool healthy;
    json_open(&caches, "caches", '[');
    healthy =
        indexing_status(exchange->larder, &healthy, cache_status_put, &caches, error) && healthy;
    json_close(&caches, ']');
    bool local = false;
    if (!parameters_flag(exchange, "local", &local, error))
        return false;
    if (exchange->larder->fleet) {
        struct fleet_health fleet = fleet_health(exchange->larder->fleet);
        json_open(&caches, "fleet", '{');
        json_put_bool(&caches, "connected", fleet.connected);
        json_put_bool(&caches, "caught_up", fleet.caught_up);
        if (fleet.name_taken)
            json_put_bool(&caches, "name_taken", true);
        json_close(&caches, '}');
        healthy &= local || (fleet.caught_up && !fleet.name_taken);
    }
    if (!buffer_ok(&caches, error))
        return false;

    BUFFER(body);
    json_open(&body, NULL, '{');
    json_put_text(&body, "status", healthy ? "ok" : "unavailable");
    json_put_raw(&body, NULL, caches.data);
    return exchange_answer_object(exchange, healthy ? 200 : 503, &body);
}

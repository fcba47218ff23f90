/* GET /health. It needs no token, but names paths and URIs only for one. */
#include "engine/services/health.h"
#include "engine/fleet/fleet.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

bool get_health(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    FINDINGS(findings);
    bool local = false;
    json_open(&body, NULL, '{');
    json_open(&body, "caches", '[');
    if (!parameters_flag(exchange, "local", &local, error))
        return false;
    if (!health_find(exchange->larder, routes_scope_if_any(exchange), local, &findings,
                     cache_status_put, &body, error))
        found(&findings, OUTAGE, "database", NULL, "Run `larder check`.",
              "larder cannot read its database");
    json_close(&body, ']');
    if (exchange->larder->fleet) {
        struct fleet_health fleet = fleet_health(exchange->larder->fleet);
        json_open(&body, "fleet", '{');
        json_put_bool(&body, "connected", fleet.connected);
        json_put_bool(&body, "caught_up", fleet.caught_up);
        if (fleet.name_taken)
            json_put_bool(&body, "name_taken", true);
        json_close(&body, '}');
    }
    if (findings.packed.length)
        findings_put(&body, "findings", &findings);
    json_put_text(&body, "status", findings.count[OUTAGE] ? "unavailable" : "ok");
    return exchange_answer_object(exchange, findings.count[OUTAGE] ? 503 : 200, &body);
}

#include "engine/fleet/fleet.h"

#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"

static void add_row(void *table, const struct member *member)
{
    table_cell(table, "%s", member->node);
    table_cell(table, "%s", member->connected ? "connected" : "away");
    table_cell(table, "%" PRId64, member->applied);
    table_cell(table, "%" PRId64, member->lag);
}

static void add_object(void *json, const struct member *member)
{
    json_open(json, NULL, '{');
    json_put_text(json, "node", member->node);
    json_put_bool(json, "connected", member->connected);
    json_put_number(json, "applied", member->applied);
    json_put_number(json, "lag", member->lag);
    json_close(json, '}');
}

static bool status(struct invocation *invocation, struct larder_error *error)
{
    if (!invocation->json) {
        TABLE(table, "NODE\tSTATE\t>APPLIED\t>LAG");
        return fleet_status(invocation->larder, add_row, &table, error) &&
               table_print(&table, error);
    }
    BUFFER(json);
    json_open(&json, NULL, '[');
    bool ok = fleet_status(invocation->larder, add_object, &json, error);
    json_close(&json, ']');
    return ok && print_json(&json, error);
}

static bool remove_node(struct invocation *invocation, struct larder_error *error)
{
    return fleet_remove(invocation->larder, invocation->operands[0], error);
}

const struct command fleet_status_command = {
    .name = "fleet status",
    .synopsis = "",
    .summary = "List the fleet's members, and how many messages each is behind.",
    .run = status,
};

const struct command fleet_remove_command = {
    .name = "fleet remove",
    .synopsis = "NODE",
    .summary = "Retire a node, so that invalidations no longer wait for it.",
    .least_operands = 1,
    .most_operands = 1,
    .run = remove_node,
};

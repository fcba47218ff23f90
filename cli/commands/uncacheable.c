#include "engine/services/uncacheable.h"

#include "cli/carry_out.h"
#include "cli/command.h"
#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/clock.h"
#include "engine/services/server_rules.h"

static bool change(struct invocation *invocation, bool set, struct larder_error *error)
{
    EVENT(event);
    if (!selection_read(invocation, &invocation->larder->config->limits, &event, error) ||
        (!set && !uncacheable_check_clear(invocation->larder, &event, error)))
        return false;
    uncacheable_make_event(&event, set);
    return carry_out(invocation, &event, error);
}

static bool set(struct invocation *invocation, struct larder_error *error)
{
    return change(invocation, true, error);
}

static bool clear(struct invocation *invocation, struct larder_error *error)
{
    return change(invocation, false, error);
}

static void add_row(void *table, const struct rule *rule)
{
    table_cell(table, "%s", rule->prefix ? "prefix" : "uri");
    table_cell(table, "%s", clock_text(rule->at).text);
    table_cell(table, "%s", rule->actor);
    table_cell(table, "%s", rule->text);
}

static bool list(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    EVENT(event);
    const struct event *about = invocation->operand_count ? &event : NULL;
    if (about && !selection_read(invocation, &larder->config->limits, &event, error))
        return false;
    if (!invocation->json) {
        TABLE(table, "KIND\tSET\tBY\tURI");
        return uncacheable_visit(larder, &scope_everything, about, add_row, &table, error) &&
               table_print(&table, error);
    }
    BUFFER(json);
    return uncacheable_put(larder, &scope_everything, about, NULL, &json, error) &&
           print_json(&json, error);
}

static bool print_configuration(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(text);
    if (!server_rules_put(invocation->larder, invocation->operands[0], &text, error))
        return false;
    fputs(buffer_text(&text), stdout);
    return true;
}

static const struct option_spec options[] = {
    {"prefix", NULL, "The URI and everything beneath it."},
    {0},
};

const struct command uncacheable_set_command = {
    .name = "uncacheable set",
    .synopsis = "[--prefix] URI...",
    .summary = "Purge a URI, and never store it again.",
    .options = options,
    .least_operands = 1,
    .most_operands = -1,
    .run = set,
};

const struct command uncacheable_clear_command = {
    .name = "uncacheable clear",
    .synopsis = "[--prefix] URI...",
    .summary = "Let it be stored again.",
    .options = options,
    .least_operands = 1,
    .most_operands = -1,
    .run = clear,
};

const struct command uncacheable_list_command = {
    .name = "uncacheable list",
    .synopsis = "[[--prefix] URI]",
    .summary = "List the rules: all, or those that apply to a URI.",
    .options = options,
    .most_operands = 1,
    .run = list,
};

const struct command uncacheable_config_command = {
    .name = "uncacheable config",
    .synopsis = "nginx | apache",
    .summary = "Print the server configuration that enforces the rules.",
    .least_operands = 1,
    .most_operands = 1,
    .run = print_configuration,
};

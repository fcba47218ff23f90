#include "engine/services/uncacheable.h"

#include "cli/carry_out.h"
#include "cli/command.h"
#include "cli/init/rule_check.h"
#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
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

/* Fails unless the web servers enforce every rule within `timeout`. */
static bool require_enforcement(struct larder *larder, bool trusted, larder_time timeout,
                                struct larder_error *error)
{
    FINDINGS(problems);
    for (larder_time deadline = clock_steady() + timeout;; clock_sleep(100 * MILLISECOND)) {
        RULE_SURVEY(survey);
        buffer_cut(&problems.packed, 0);
        if (!rule_survey_take(larder->config, trusted, &survey, error) ||
            !rule_survey_report(&survey, larder, &problems, error) ||
            !buffer_ok(&problems.packed, error))
            return false;
        if (!problems.packed.length || clock_steady() >= deadline)
            break;
    }
    if (larder->config->fleet.present)
        log_warning("on each other node with nginx or Apache, run `larder uncacheable confirm`");
    fflush(stdout);
    EACH_FINDING (problem, &problems)
        log_warning("cache %s: %s. %s", problem.cache, problem.what, problem.fix);
    return !problems.packed.length ||
           fail(error, LARDER_FAILED, "the rules are recorded, but not all are in force");
}

static bool set(struct invocation *invocation, struct larder_error *error)
{
    return change(invocation, true, error) &&
           require_enforcement(invocation->larder, false, 0, error);
}

/* A reload takes effect a moment after its command returns. */
#define RELOAD_TIME (2 * SECOND)

static bool confirm(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    bool trusted = option(invocation, "trust");
    /* The first catch-up may show a rule to be broken; the second removes what came meanwhile. */
    if (!indexing_catch_up(larder, DEFAULT_TIMEOUT, error) ||
        !require_enforcement(larder, trusted, RELOAD_TIME, error) ||
        !indexing_catch_up(larder, DEFAULT_TIMEOUT, error))
        return false;
    puts(invocation->json ? "{\"in_force\": true}" : "every rule is in force");
    return true;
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

const struct command uncacheable_confirm_command = {
    .name = "uncacheable confirm",
    .synopsis = "[--trust]",
    .summary = "See that nginx or Apache has loaded the rules.",
    .options =
        (const struct option_spec[]){
            {"trust", NULL, "Take your word for it, where larder cannot see the server."},
            {0},
        },
    .run = confirm,
};

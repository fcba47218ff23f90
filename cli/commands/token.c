#include "cli/commands/token.h"

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/services/tokens.h"

bool token_issue(const struct invocation *invocation, const char *name, struct buffer *secret,
                 struct larder_error *error)
{
    BUFFER(prefixes);
    SCOPE(scope);
    if (!option(invocation, "scope"))
        return fail(error, LARDER_INVALID, "give --scope PREFIX, or --scope '*' for everything");
    option_values(invocation, "scope", &prefixes);
    for (int i = 1; i < invocation->operand_count; i++)
        strings_add(&prefixes, invocation->operands[i]);
    if (!buffer_ok(&prefixes, error))
        return false;
    EACH_STRING (prefix, &prefixes)
        if (!scope_add(&scope, slice_of(prefix), error))
            return false;

    return tokens_add(invocation->larder, name, &scope, secret, error);
}

static bool add(struct invocation *invocation, struct larder_error *error)
{
    BUFFER(secret);
    if (!token_issue(invocation, invocation->operands[0], &secret, error))
        return false;
    if (invocation->json)
        printf("{\"name\":\"%s\",\"token\":\"%s\"}\n", invocation->operands[0], secret.data);
    else
        puts(secret.data);
    return true;
}

static void add_row(void *table, const char *name, const char *scope, larder_time created_at)
{
    table_cell(table, "%s", name);
    table_cell(table, "%s", clock_text(created_at).text);
    table_cell(table, "%s", scope);
}

static void add_object(void *json, const char *name, const char *scope, larder_time created_at)
{
    BUFFER(prefixes);
    for (struct slice rest = slice_of(scope), prefix; slice_next(&rest, " ", &prefix);)
        strings_add_bytes(&prefixes, prefix.data, prefix.length);
    json_open(json, NULL, '{');
    json_put_text(json, "name", name);
    json_put_strings(json, "scopes", &prefixes);
    json_put_number(json, "created_at", created_at / SECOND);
    json_close(json, '}');
}

static bool list(struct invocation *invocation, struct larder_error *error)
{
    if (!invocation->json) {
        TABLE(table, "NAME\tCREATED\tSCOPE");
        return tokens_list(invocation->larder, add_row, &table, error) &&
               table_print(&table, error);
    }
    BUFFER(json);
    json_open(&json, NULL, '[');
    bool ok = tokens_list(invocation->larder, add_object, &json, error);
    json_close(&json, ']');
    return ok && print_json(&json, error);
}

static bool revoke_token(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    bool comes_back = tokens_file_holds(larder, invocation->operands[0]);
    if (!tokens_revoke(larder, invocation->operands[0], error))
        return false;
    if (comes_back)
        log_warning("this token is in %s, so it will work again when larder is restarted or "
                    "reloaded; put a new one in that file",
                    larder->config->token_file);
    return true;
}

const struct command token_add_command = {
    .name = "token add",
    .synopsis = "NAME --scope PREFIX...",
    .summary = "Make a Bearer token and print it, once.",
    .options =
        (const struct option_spec[]){
            {"scope", "PREFIX", "A URI prefix that it may see and invalidate; '*' is everything."},
            {0},
        },
    .least_operands = 1,
    .most_operands = -1,
    .run = add,
};

const struct command token_list_command = {
    .name = "token list",
    .synopsis = "",
    .summary = "List the tokens' names and scopes.",
    .run = list,
};

const struct command token_revoke_command = {
    .name = "token revoke",
    .synopsis = "NAME",
    .summary = "Revoke a token, with effect at once.",
    .least_operands = 1,
    .most_operands = 1,
    .run = revoke_token,
};

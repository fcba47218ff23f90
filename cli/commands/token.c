#include "cli/commands/token.h"

#include <time.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/services/tokens.h"

/* A span of time from now, a date, or "never". */
static bool value_expiry(const char *text, void *slot, struct larder_error *error)
{
    struct tm date = {0};
    const char *rest = strptime(text, "%Y-%m-%d", &date);
    larder_time now = larder_now(), *at = slot, span;
    if (rest && *rest == 'T')
        rest = strptime(rest, "T%H:%M:%SZ", &date);
    if (rest && !*rest)
        *at = timegm(&date) * SECOND;
    else if (value_duration_or_never(text, &span, error))
        *at = span == NEVER ? 0 : now + span;
    else
        return fail(error, LARDER_INVALID,
                    "expected a span such as 30d, a date such as 2030-01-31, or never");
    return (!*at && !rest) || *at > now || fail(error, LARDER_INVALID, "that time has passed");
}

/* `scope` is where the terms keep theirs, if one is given. */
static bool read_terms(const struct invocation *invocation, struct scope *scope,
                       struct token_terms *terms, struct larder_error *error)
{
    BUFFER(prefixes);
    bool reads = option(invocation, "read-only"), writes = option(invocation, "read-write");
    option_values(invocation, "scope", &prefixes);
    *terms = (struct token_terms){option(invocation, "scope") ? scope : NULL,
                                  reads || writes ? reads : NOT_GIVEN, NOT_GIVEN};
    if (reads && writes)
        return fail(error, LARDER_INVALID, "give --read-only or --read-write, not both");
    if (!terms->scope && invocation->operand_count > 1)
        return fail(error, LARDER_INVALID, "give --scope ahead of the prefixes");
    for (int i = 1; i < invocation->operand_count; i++)
        strings_add(&prefixes, invocation->operands[i]);
    if (!buffer_ok(&prefixes, error))
        return false;
    EACH_STRING (prefix, &prefixes)
        if (!scope_add(scope, slice_of(prefix), error))
            return false;
    return option_read(invocation, "expires", value_expiry, &terms->expires_at, error);
}

bool token_issue(const struct invocation *invocation, const char *name, struct buffer *secret,
                 struct larder_error *error)
{
    SCOPE(scope);
    struct token_terms terms;
    if (!option(invocation, "scope"))
        return fail(error, LARDER_INVALID, "give --scope PREFIX, or --scope '*' for everything");
    return read_terms(invocation, &scope, &terms, error) &&
           tokens_add(invocation->larder, name, terms, secret, error);
}

static bool set(struct invocation *invocation, struct larder_error *error)
{
    SCOPE(scope);
    struct token_terms terms;
    if (!read_terms(invocation, &scope, &terms, error))
        return false;
    if (!terms.scope && terms.read_only == NOT_GIVEN && terms.expires_at == NOT_GIVEN)
        return fail(error, LARDER_INVALID, "give --scope, --expires, --read-only or --read-write");
    return tokens_change(invocation->larder, invocation->operands[0], terms, error);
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

static void add_row(void *table, const struct token *token)
{
    bool has_expired = token->expires_at && token->expires_at <= larder_now();
    table_cell(table, "%s", token->name);
    table_cell(table, "%s", clock_text(token->created_at).text);
    table_cell(table, "%s", token->used_at ? clock_text(token->used_at).text : "-");
    table_cell(table, "%s", token->expires_at ? clock_text(token->expires_at).text : "never");
    table_cell(table, "%s",
               has_expired           ? "expired"
               : token->is_read_only ? "read-only"
                                     : "read-write");
    table_cell(table, "%s", token->scope);
}

static void put_time(struct buffer *json, const char *name, larder_time time)
{
    if (time)
        json_put_number(json, name, time / SECOND);
    else
        json_put_text(json, name, NULL);
}

static void add_object(void *json, const struct token *token)
{
    BUFFER(prefixes);
    strings_add_items(&prefixes, slice_of(token->scope), " ");
    json_open(json, NULL, '{');
    json_put_text(json, "name", token->name);
    json_put_strings(json, "scopes", &prefixes);
    json_put_bool(json, "read_only", token->is_read_only);
    put_time(json, "created_at", token->created_at);
    put_time(json, "used_at", token->used_at);
    put_time(json, "expires_at", token->expires_at);
    json_close(json, '}');
}

static bool list(struct invocation *invocation, struct larder_error *error)
{
    if (!invocation->json) {
        TABLE(table, "NAME\tCREATED\tLAST USED\tEXPIRES\tACCESS\tSCOPE");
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

static const struct option_spec options[] = {
    {"read-write", NULL, "Let it invalidate again."},
    {"scope", "PREFIX", "A URI prefix that it may see and invalidate; '*' is everything."},
    {"read-only", NULL, "It may look, but change nothing."},
    {"expires", "WHEN", "A span such as 30d, a date, or never."},
    {0},
};

const struct command token_add_command = {
    .name = "token add",
    .synopsis = "NAME --scope PREFIX... [--read-only] [--expires WHEN]",
    .summary = "Make a Bearer token and print it, once.",
    .options = options + 1,
    .least_operands = 1,
    .most_operands = -1,
    .run = add,
};

const struct command token_set_command = {
    .name = "token set",
    .synopsis = "NAME [--scope PREFIX...] [--read-only | --read-write] [--expires WHEN]",
    .summary = "Change what a token allows, and keep its secret.",
    .options = options,
    .least_operands = 1,
    .most_operands = -1,
    .run = set,
};

const struct command token_list_command = {
    .name = "token list",
    .synopsis = "",
    .summary = "List the tokens, and when each was last used.",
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

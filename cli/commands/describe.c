#include "cli/command.h"
#include "cli/commands/token.h"
#include "cli/output.h"
#include "engine/base/log.h"
#include "engine/services/description.h"

static bool describe(struct invocation *invocation, struct larder_error *error)
{
    const struct origin *configured = description_origin(invocation->larder->config);
    const char *name = option(invocation, "issue-token");
    struct origin origin = configured ? *configured : (struct origin){SCHEME_HTTP, 80, "localhost"};
    if (!option_read(invocation, "origin", value_origin, &origin, error))
        return false;
    if (!option(invocation, "origin") && !configured)
        log_warning(
            "assuming that the API is at http://localhost; give --origin, or set api-origin");
    if (!name && option(invocation, "scope"))
        return fail(error, LARDER_INVALID, "--scope goes with --issue-token");

    BUFFER(secret);
    BUFFER(json);
    return (!name || token_issue(invocation, name, &secret, error)) &&
           description_put(invocation->larder, &origin, secret.data, &json, error) &&
           print_json(&json, error);
}

const struct command describe_command = {
    .name = "describe",
    .synopsis = "[--origin URL] [--issue-token NAME --scope PREFIX]",
    .summary = "Print the API's description, for a client to configure itself from.",
    .options =
        (const struct option_spec[]){
            {"origin", "URL", "Where the API is mounted. Default: api-origin."},
            {"issue-token", "NAME", "Make a token, and put it in the description."},
            {"scope", "PREFIX", "That token's scope. May be repeated."},
            {0},
        },
    .run = describe,
};

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/services/upkeep.h"

static bool expire(struct invocation *invocation, struct larder_error *error)
{
    bool rehearsal = option(invocation, "dry-run");
    int64_t count;
    if (!upkeep_expire(invocation->larder, option(invocation, "stale"), rehearsal, &count, error))
        return false;
    /* cron mails whatever is printed. */
    if (invocation->json)
        printf("{\"expired\":%" PRId64 ",\"dry_run\":%s}\n", count, rehearsal ? "true" : "false");
    else if (rehearsal || isatty(STDOUT_FILENO))
        printf("%s %" PRId64 " response%s\n", rehearsal ? "would remove" : "removed", count,
               plural(count));
    return true;
}

const struct command expire_command = {
    .name = "expire",
    .synopsis = "[--stale] [--dry-run]",
    .summary = "Remove what is past its maximum stale time, and trim the journal.",
    .options =
        (const struct option_spec[]){
            {"stale", NULL, "Remove what is stale or invalid, without waiting for max-stale."},
            {"dry-run", NULL, "Only count them."},
            {0},
        },
    .run = expire,
};

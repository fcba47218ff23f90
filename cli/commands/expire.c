#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/services/indexing.h"

static bool expire(struct invocation *invocation, struct larder_error *error)
{
    bool dry_run = option(invocation, "dry-run");
    int64_t count;
    if (!indexing_expire(invocation->larder, option(invocation, "stale"), dry_run, &count, error))
        return false;
    /* cron mails whatever is printed. */
    if (invocation->json)
        printf("{\"expired\":%" PRId64 ",\"dry_run\":%s}\n", count, dry_run ? "true" : "false");
    else if (dry_run || isatty(STDOUT_FILENO))
        printf("%s %" PRId64 " response%s\n", dry_run ? "would remove" : "removed", count,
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

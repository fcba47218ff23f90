#include "cli/selection.h"

static bool invalidate(struct invocation *invocation, struct larder_error *error)
{
    EVENT(event);
    if (!selection_read(invocation, &invocation->larder->config->limits, &event, error))
        return false;
    event.purge |= option(invocation, "purge") != NULL;
    return selection_carry_out(invocation, &event, error);
}

const struct command invalidate_command = {
    .name = "invalidate",
    .synopsis = SELECTION_SYNOPSIS " [--purge] [--dry-run] URI...",
    .summary = "Stop the caches from serving the selected responses.",
    .options =
        (const struct option_spec[]){
            SELECTION_OPTIONS,
            {"purge", NULL, "Also remove them from the disk."},
            {"dry-run", NULL, "Only count them."},
            {"timeout", "TIME", "How long to wait for the daemon. Default: 5m."},
            {0},
        },
    .most_operands = -1,
    .run = invalidate,
};

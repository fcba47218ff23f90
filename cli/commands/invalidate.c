#include "cli/carry_out.h"
#include "cli/remote.h"
#include "cli/selection.h"

static bool invalidate(struct invocation *invocation, struct larder_error *error)
{
    EVENT(event);
    /* A remote resource has limits of its own; these only bound the memory used here. */
    static const struct event_limits generous = {256 << 20, 1000000};
    const struct larder *larder = invocation->larder;
    if (!selection_read(invocation, larder ? &larder->config->limits : &generous, &event, error))
        return false;
    event.purge |= option(invocation, "purge") != NULL;
    event.soft |= option(invocation, "soft") != NULL;
    return larder ? carry_out(invocation, &event, error)
                  : remote_invalidate(invocation, &event, error);
}

const struct command invalidate_command = {
    .name = "invalidate",
    .synopsis = SELECTION_SYNOPSIS " [--purge | --soft] [--dry-run] URI...",
    .summary = "Stop the caches from serving the selected responses.",
    .options =
        (const struct option_spec[]){
            SELECTION_OPTIONS,
            {"purge", NULL, "Also remove them from the disk."},
            {"soft", NULL, "Only make them stale, so that the server may use them meanwhile."},
            {"dry-run", NULL, "Only count them."},
            {"gateway", "FILE", "Call the resource that this gateway description names."},
            {"timeout", "TIME", "How long to wait for it to be done. Default: 5m."},
            {0},
        },
    .most_operands = -1,
    .run = invalidate,
};

#include <inttypes.h>
#include <stdio.h>

#include "cli/output.h"
#include "cli/selection.h"
#include "engine/base/log.h"
#include "engine/config/values.h"
#include "engine/services/invalidation.h"

static bool print_receipt(const struct invocation *invocation, const struct receipt *receipt,
                          const struct event *event, struct larder_error *error)
{
    bool rehearsal = option(invocation, "dry-run");
    const struct larder_outcome *outcome = &receipt->outcome;
    if (receipt->unindexed)
        log_warning("%" PRId64 " cache file%s could not be indexed, and no selector reaches %s",
                    receipt->unindexed, plural(receipt->unindexed),
                    receipt->unindexed == 1 ? "it" : "them");
    if (invocation->json) {
        BUFFER(json);
        json_open(&json, NULL, '{');
        receipt_put(&json, receipt, event, rehearsal);
        json_close(&json, '}');
        return print_json(&json, error);
    }
    if (outcome->progress == LARDER_EFFECTIVE)
        printf("in effect; the responses are still being counted");
    else
        printf("%s%s%s %" PRId64 " response%s", rehearsal ? "would " : "",
               event->purge ? "purge" : "invalidate", rehearsal ? "" : "d", outcome->matched,
               plural(outcome->matched));
    if (outcome->id)
        printf(" (invalidation %" PRId64 ")", outcome->id);
    putchar('\n');
    return true;
}

static bool invalidate(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    const char *timeout = option(invocation, "timeout");
    larder_time patience = 5 * MINUTE;
    EVENT(event);
    if (timeout && !value_duration(timeout, &patience, error))
        return fail_within(error, "--timeout");
    if (!selection_read(invocation, &larder->config->limits, &event, error))
        return false;
    event.purge |= option(invocation, "purge") != NULL;

    char actor[ACTOR_SIZE];
    struct receipt receipt;
    selection_actor(actor, sizeof actor);
    bool ok = option(invocation, "dry-run")
                  ? invalidation_rehearse(larder, &event, patience, &receipt, error)
                  : invalidation_run(larder, &event, actor, LARDER_DONE, patience, &receipt, error);
    if (ok && receipt.outcome.progress == LARDER_PENDING)
        ok = fail(error, LARDER_BUSY, "the daemon has not finished it in time");
    if (!ok)
        return receipt.outcome.id &&
               fail_within(error, "invalidation %" PRId64 " is journaled, but not done",
                           receipt.outcome.id);
    return print_receipt(invocation, &receipt, &event, error);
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

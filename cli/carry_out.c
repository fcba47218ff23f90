#include "cli/carry_out.h"

#include <inttypes.h>
#include <pwd.h>

#include "cli/output.h"
#include "cli/refill.h"
#include "engine/base/log.h"
#include "engine/config/refresh_via.h"
#include "engine/forward/forwarder.h"
#include "engine/services/invalidation.h"

enum {
    MOST_UNMATCHED_SHOWN = 20
};

static void name_actor(char *actor, size_t size)
{
    const struct passwd *user = getpwuid(getuid());
    if (user)
        snprintf(actor, size, "cli:%s", user->pw_name);
    else
        snprintf(actor, size, "cli:%u", getuid());
}

void warn_of_unindexed(int64_t count)
{
    if (count)
        log_warning("%" PRId64 " cache file%s could not be indexed, and no selector reaches %s",
                    count, plural(count), count == 1 ? "it" : "them");
}

static void warn_of_each(const struct buffer *list, const char *kind)
{
    size_t count = 0;
    EACH_STRING (text, list)
        if (count++ < MOST_UNMATCHED_SHOWN)
            log_warning("nothing stored matched %s%.500s", kind, text);
    if (count > MOST_UNMATCHED_SHOWN)
        log_warning("nothing stored matched %zu more; --json lists them all",
                    count - MOST_UNMATCHED_SHOWN);
}

void warn_of_unmatched(const struct invocation *invocation, const struct event *event,
                       bool all_missed, const struct unmatched *unmatched)
{
    /* `purge` makes two events of a list in which only some end in "*", so one may stand alone. */
    bool is_list = invocation->operand_count > 1 || option(invocation, "from");
    if (event->attribute || option(invocation, "where"))
        return;
    if (!option(invocation, "all"))
        warn_of_each(is_list && all_missed ? &event->selectors : &unmatched->selectors, "");
    warn_of_each(&unmatched->groups, "the group ");
}

void warn_of_no_cache(const struct config *config)
{
    if (!config->cache_count && !config->fleet.present)
        log_warning("%s names no cache, so there is nothing to invalidate", config->file);
}

static bool print_receipt(const struct invocation *invocation, const struct receipt *receipt,
                          const struct event *event, struct larder_error *error)
{
    bool dry_run = option(invocation, "dry-run");
    const struct larder_outcome *outcome = &receipt->outcome;
    warn_of_no_cache(invocation->larder->config);
    warn_of_unindexed(receipt->outcome.unindexed);
    EACH_FINDING (finding, &receipt->findings)
        finding_log(&finding);
    if (outcome->progress == LARDER_DONE)
        warn_of_unmatched(invocation, event, !outcome->matched, &receipt->unmatched);
    for (size_t i = 0; i < receipt->hints.count; i++) {
        BUFFER(line);
        hint_describe(&line, &receipt->hints.list[i]);
        log_warning("hint: %s", buffer_text(&line));
    }
    if (invocation->json) {
        BUFFER(json);
        json_open(&json, NULL, '{');
        receipt_put(&json, receipt, event, dry_run);
        json_close(&json, '}');
        return print_json(&json, error);
    }
    if (event->attribute == ATTRIBUTE_CLEAR)
        printf("cleared");
    else if (outcome->progress == LARDER_EFFECTIVE)
        printf("in effect; the responses are still being counted");
    else
        printf("%s%s%s %" PRId64 " response%s", dry_run ? "would " : "",
               event->purge  ? "purge"
               : event->soft ? "soft-purge"
                             : "invalidate",
               dry_run ? "" : "d", outcome->matched, plural(outcome->matched));
    if (outcome->id)
        printf(" (invalidation %" PRId64 ")", outcome->id);
    putchar('\n');
    return true;
}

/* With --wait, it fails unless every target has accepted the entry. */
static bool report_targets(const struct invocation *invocation, const struct receipt *receipt,
                           struct larder_error *error)
{
    bool ok = true;
    for (struct forward_state each = {0}; forward_state_next(&receipt->forwards, &each);) {
        if (!invocation->json)
            print_safely("%s: %s%s%s", each.target, each.state, *each.error ? ": " : "",
                         each.error);
        if (ok && option(invocation, "wait") && !text_equal(each.state, "accepted"))
            ok = fail(error, LARDER_BUSY,
                      "invalidation %" PRId64 " is done here, but %s has not accepted it",
                      receipt->outcome.id, each.target);
    }
    return ok;
}

bool carry_out(const struct invocation *invocation, const struct event *event,
               struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    larder_time timeout = DEFAULT_TIMEOUT;
    if (!option_read(invocation, "timeout", value_duration, &timeout, error) ||
        !refresh_via_check(larder->config, event, error))
        return false;

    char actor[ACTOR_SIZE];
    RECEIPT(receipt);
    name_actor(actor, sizeof actor);
    bool ok = option(invocation, "dry-run")
                  ? invalidation_dry_run(larder, event, timeout, &receipt, error)
                  : invalidation_run(larder, event, actor, LARDER_DONE, timeout, &receipt, error);
    if (ok && receipt.awaits_fleet) {
        BUFFER(nodes);
        EACH_STRING (node, &receipt.owed)
            buffer_format(&nodes, "%s%s", nodes.length ? ", " : "", node);
        ok = fail(error, LARDER_BUSY, "still waiting for %s", nodes.length ? nodes.data : "NATS");
    }
    if (ok && receipt.outcome.progress == LARDER_PENDING)
        ok = fail(error, LARDER_BUSY, "the daemon has not finished it in time");
    if (!ok)
        return receipt.outcome.id &&
               fail_within(error, "invalidation %" PRId64 " is journaled, but not done",
                           receipt.outcome.id);
    invalidation_explain(larder, event, &scope_everything, &receipt);
    /* The line comes first, since the targets may take long. */
    if (!invocation->json && !print_receipt(invocation, &receipt, event, error))
        return false;
    if (receipt.forwards.length)
        fflush(stdout);
    bool waits = option(invocation, "wait");
    if (receipt.forwards.length &&
        !forwarder_await(larder, receipt.outcome.id, waits ? timeout : smaller(timeout, 5 * SECOND),
                         waits, &receipt.forwards, error))
        return false;
    if (invocation->json && !print_receipt(invocation, &receipt, event, error))
        return false;
    if (event->refresh && receipt.outcome.id)
        refill_after(invocation, receipt.outcome.id, timeout);
    return report_targets(invocation, &receipt, error);
}

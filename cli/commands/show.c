#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/services/details.h"
#include "engine/services/indexing.h"

static void print_time(const char *label, larder_time instant)
{
    printf("  %-14s %s (%s)\n", label, clock_text(instant).text,
           relative_text(instant, larder_now()).text);
}

static void print_trait(const struct shown_trait *trait)
{
    static const char *const labels[] = {
        [TRAIT_REQUEST] = "request", [TRAIT_KEY] = "key", [TRAIT_RESPONSE] = "response"};
    char masked[48];
    snprintf(masked, sizeof masked, "(private value %" PRId64 ")", trait->masked);
    print_safely("  %-14s %s%s: %s", labels[trait->source], trait->source == TRAIT_KEY ? "$" : "",
                 trait->name,
                 trait->state == TRAIT_SHOWN    ? (*trait->value ? trait->value : "(empty)")
                 : trait->state == TRAIT_MASKED ? masked
                 : trait->state == TRAIT_ABSENT ? "(not sent)"
                                                : "(the cache keeps only a digest)");
}

static void print_variant(void *context, const struct shown_variant *variant)
{
    const struct details *details = context;
    const struct listed *listed = variant->listed;
    const struct timers *timers = &listed->timers;
    if (details->variants)
        putchar('\n');
    print_safely("%s", buffer_text(&listed->uri));
    printf("  %-14s %s\n", "cache", listed->cache->section.name);
    printf("  %-14s %s\n", "state", state_name(listed->state));
    printf("  %-14s %d, %" PRId64 " bytes\n", "status", listed->status, listed->size);
    if (listed->variant)
        printf("  %-14s %s\n", "variant", listed->variant);
    for (size_t i = 0; i < variant->trait_count; i++)
        print_trait(&variant->traits[i]);
    if (variant->trouble.code)
        print_safely("  %-14s not known: %s", "headers", variant->trouble.message);
    if (!listed->private_signs)
        printf("  %-14s not known\n", "private");
    else if (*listed->private_signs)
        print_safely("  %-14s %s (it may be one visitor's; see `larder check`)", "private",
                     listed->private_signs);
    if (listed->etag)
        print_safely("  %-14s %s", "etag", listed->etag);
    if (listed->last_modified)
        print_time("last modified", listed->last_modified);
    print_time("stored", timers->stored_at);
    print_time("expires", timers->expires_at);
    if (timers->stale_for)
        print_time("stale until", timers->expires_at + timers->stale_for);
    print_time("kept until", timers->keep_until);
    if (timers->failed_at)
        print_time("refresh failed", timers->failed_at);
    EACH_STRING (group, &listed->groups)
        print_safely("  %-14s %s", group == listed->groups.data ? "groups" : "", group);
    if (listed->file.length)
        print_safely("  %-14s %s", "file", listed->file.data);
}

static bool print_invalidation(void *context, const struct entry *entry, const struct event *event)
{
    const struct details *details = context;
    BUFFER(text);
    event_summarize(&text, event);
    printf("%s", details->variants ? "\n" : "");
    print_safely("last invalidated %s by %s (invalidation %" PRId64 ", %s): %s",
                 relative_text(entry->at, larder_now()).text, entry->actor, entry->outcome.id,
                 entry->trouble.code ? entry->trouble.message
                                     : progress_name(entry->outcome.progress),
                 buffer_text(&text));
    return false;
}

static void print_rule(void *context, const struct rule *rule)
{
    (void)context;
    print_safely("uncacheable: set by %s on %s%s", rule->actor, rule->prefix ? "the prefix " : "",
                 rule->text);
}

static bool print_details(struct larder *larder, const struct event *event, struct details *details,
                          struct larder_error *error)
{
    const struct scope *all = &scope_everything;
    if (!details_visit(larder, all, event, INT64_MAX, print_variant, details, details, error) ||
        !invalidation_history(larder, all, details->invalidation, details->invalidation,
                              print_invalidation, details, error) ||
        !uncacheable_visit(larder, all, event, print_rule, NULL, error))
        return false;
    if (details->variants && !details->invalidation)
        puts("\nno invalidation in the journal selects it");
    return true;
}

static bool print_details_as_json(struct larder *larder, const struct event *event,
                                  struct details *details, struct larder_error *error)
{
    BUFFER(out);
    json_open(&out, NULL, '{');
    if (!details_put(larder, &scope_everything, event, INT64_MAX, &out, details, error))
        return false;
    json_close(&out, '}');
    return print_json(&out, error);
}

static bool show(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    EVENT(event);
    struct details details;
    if (!event_add_selector(&event, slice_of(invocation->operands[0]), error))
        return false;
    if (!indexing_catch_up(larder, 5 * SECOND, error))
        log_warning("this may be incomplete: %s", error->message);
    HOLD_OUTPUT;
    if (!(invocation->json ? print_details_as_json : print_details)(larder, &event, &details,
                                                                    error))
        return false;
    return details.variants ||
           fail(error, LARDER_NOT_FOUND, "nothing is stored for %.500s", event.selectors.data);
}

const struct command show_command = {
    .name = "show",
    .synopsis = "URI",
    .summary = "Show everything known about one URI.",
    .least_operands = 1,
    .most_operands = 1,
    .run = show,
};

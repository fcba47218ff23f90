#include <inttypes.h>
#include <stdio.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/services/indexing.h"
#include "engine/services/invalidation.h"
#include "engine/services/listing.h"
#include "engine/services/uncacheable.h"

struct report {
    bool json;
    struct buffer out;
    int64_t count;
    struct buffer groups; /* of all the variants */
    int64_t invalidated_by;
};

static void print_time(const char *label, larder_time instant)
{
    printf("  %-14s %s (%s)\n", label, clock_text(instant).text,
           relative_text(instant, larder_now()).text);
}

static void print_response(const struct listed *listed)
{
    const struct timers *timers = &listed->timers;
    print_safely("%s", buffer_text(&listed->uri));
    printf("  %-14s %s\n", "cache", listed->cache->section.name);
    printf("  %-14s %s\n", "state", state_name(listed->state));
    printf("  %-14s %d, %" PRId64 " bytes\n", "status", listed->status, listed->size);
    if (listed->variant)
        printf("  %-14s %s\n", "variant", listed->variant);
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

static void add_response(void *context, const struct listed *listed)
{
    struct report *report = context;
    if (report->json) {
        json_open(&report->out, NULL, '{');
        listed_put(&report->out, listed);
        json_put_number(&report->out, "keep_until", listed->timers.keep_until / SECOND);
        json_put_text(&report->out, "file", listed->file.data);
        json_close(&report->out, '}');
    } else {
        if (report->count)
            putchar('\n');
        print_response(listed);
    }
    buffer_add(&report->groups, listed->groups.data, listed->groups.length);
    report->invalidated_by = larger(report->invalidated_by, listed->invalidated_by);
    report->count++;
}

static bool add_invalidation(void *context, const struct entry *entry, const struct event *event)
{
    struct report *report = context;
    BUFFER(text);
    if (report->json) {
        entry_put(&text, entry, event, true);
        json_put_raw(&report->out, "last_invalidation", buffer_text(&text));
    } else {
        event_summarize(&text, event);
        printf("%s", report->count ? "\n" : "");
        print_safely("last invalidated %s by %s (invalidation %" PRId64 ", %s): %s",
                     relative_text(entry->at, larder_now()).text, entry->actor, entry->outcome.id,
                     entry->trouble.code ? entry->trouble.message
                                         : progress_name(entry->outcome.progress),
                     buffer_text(&text));
    }
    report->out.failed |= text.failed;
    return false;
}

static void print_rule(void *context, const struct rule *rule)
{
    (void)context;
    print_safely("uncacheable: set by %s on %s%s", rule->actor, rule->prefix ? "the prefix " : "",
                 rule->text);
}

static bool add_history(struct larder *larder, const struct event *event, struct report *report,
                        struct larder_error *error)
{
    int64_t id;
    if (!invalidation_latest(larder, event->selectors.data, &report->groups, &id, error))
        return false;
    id = larger(id, report->invalidated_by);
    if (!id && !report->json && report->count)
        puts("\nno invalidation in the journal selects it");
    if (!invalidation_history(larder, &scope_everything, id, id, add_invalidation, report, error))
        return false;
    json_open(&report->out, "uncacheable", '[');
    bool ok = uncacheable_visit(larder, &scope_everything, event,
                                report->json ? rule_put : print_rule, &report->out, error);
    json_close(&report->out, ']');
    return ok;
}

static bool show(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    EVENT(event);
    WALK(walk);
    if (!event_add_selector(&event, slice_of(invocation->operands[0]), error))
        return false;
    if (!indexing_catch_up(larder, 5 * SECOND, error))
        log_warning("this may be incomplete: %s", error->message);

    struct report report = {.json = invocation->json};
    bool more;
    json_open(&report.out, NULL, '{');
    json_put_text(&report.out, "uri", event.selectors.data);
    json_open(&report.out, "responses", '[');
    bool ok = listing_visit(larder, &event, &walk, INT64_MAX, &more, add_response, &report, error);
    json_close(&report.out, ']');
    ok = ok && add_history(larder, &event, &report, error);
    json_close(&report.out, '}');
    ok = ok && (!report.json || print_json(&report.out, error));
    buffer_free(&report.out);
    buffer_free(&report.groups);
    return ok && (report.count || fail(error, LARDER_NOT_FOUND, "nothing is stored for %.500s",
                                       event.selectors.data));
}

const struct command show_command = {
    .name = "show",
    .synopsis = "URI",
    .summary = "Show everything known about one URI.",
    .least_operands = 1,
    .most_operands = 1,
    .run = show,
};

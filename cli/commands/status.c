/* It never scans the caches, so it is quick whether or not the daemon runs. */
#include <inttypes.h>

#include "cli/command.h"
#include "cli/daemon_health.h"
#include "cli/output.h"
#include "cli/site_option.h"
#include "engine/handle/locks.h"
#include "engine/services/health.h"
#include "engine/services/invalidation.h"
#include "engine/services/stats.h"
#include "engine/services/unreached.h"

enum {
    LONGEST_SUMMARY = 120
};

/* It is gathered in both forms, of which one is printed. */
struct status_report {
    struct larder *larder;
    struct chosen_site site;
    struct stats stats;
    struct buffer json;
    struct buffer lines;         /* a list of strings */
    struct buffer entry;         /* a few words on the journal entry last looked up */
    struct daemon_health health; /* with no daemon, only its findings are set */
    bool failed;
    struct larder_error *error;
};

static void report_free(struct status_report *report)
{
    chosen_site_free(&report->site);
    stats_free(&report->stats);
    buffer_free(&report->json);
    buffer_free(&report->lines);
    buffer_free(&report->entry);
    daemon_health_free(&report->health);
}

PRINTF(3, 4)
static void add_line(struct status_report *report, const char *label, const char *format, ...)
{
    char text[1024];
    FORMAT_ARGUMENTS(text, format);
    buffer_format(&report->lines, "%-12s", label);
    strings_add(&report->lines, text);
}

/* `cache` is NULL for those that concern no one cache. */
static void add_findings(struct status_report *report, const char *cache)
{
    BUFFER(text);
    EACH_FINDING (finding, &report->health.findings)
        if (cache ? finding.cache && text_equal(finding.cache, cache)
                  : !finding.cache && finding.severity != OUTAGE)
            buffer_format(&text, "%s; ", finding.what);
    report->lines.failed |= text.failed;
    if (cache || text.length)
        add_line(report, cache ? "  Troubles" : "Troubles", "%s%s", buffer_text(&text),
                 text.length ? "run `larder check`" : "none");
}

/* The daemon names no URI to one who has no token. */
static void name_unreached(struct larder *larder, struct findings *findings)
{
    FINDINGS(told);
    told = *findings;
    *findings = (struct findings){0};
    EACH_FINDING (finding, &told)
        if (!text_equal(finding.topic, "unreached"))
            findings_add(findings, &finding);
    unreached_find(larder, &scope_everything, NULL, findings);
}

/* Only the daemon knows whether it has listed every directory, and has caught up with its fleet. */
static void add_daemon(struct status_report *report)
{
    struct larder *larder = report->larder;
    struct larder_error why_not = {.message = "the API is down, and the counts below may be old"};
    bool running = locks_daemon_runs(larder);
    bool answered =
        running && daemon_health_ask(larder->config, false, SECOND, &report->health, &why_not);
    bool healthy = answered && daemon_health_is_ok(larder->config, &report->health, &why_not) &&
                   indexing_check_settings(larder, &why_not);
    report->failed |=
        !answered && !health_find(larder, &scope_everything, false, &report->health.findings, NULL,
                                  NULL, report->error);
    if (answered)
        name_unreached(larder, &report->health.findings);
    if (healthy)
        indexing_catch_up_if_cheap(larder, SECOND / 4, &why_not);
    json_put_bool(&report->json, "running", running);
    json_put_bool(&report->json, "healthy", healthy);
    json_put_text(&report->json, "reason", healthy ? NULL : why_not.message);
    add_line(report, "Daemon", "%s", running ? "running" : "not running; start `larder serve`");
    add_line(report, "Health", "%s%s",
             healthy ? "ok" : "unavailable: ", healthy ? "" : why_not.message);
    findings_put(&report->json, "findings", &report->health.findings);
    add_findings(report, NULL);
}

static bool note_entry(void *context, const struct entry *entry, const struct event *event)
{
    struct status_report *report = context;
    BUFFER(what);
    BUFFER(json);
    entry_describe(&what, entry, event);
    buffer_format(&report->entry, "%" PRId64 ", %s by %s: %.*s%s (%s, %" PRId64 " matched)",
                  entry->outcome.id, relative_text(entry->at, larder_now()).text, entry->actor,
                  LONGEST_SUMMARY, buffer_text(&what), what.length > LONGEST_SUMMARY ? "..." : "",
                  entry_state(entry), entry->outcome.matched);
    entry_put(&json, entry, event, false);
    json_put_raw(&report->json, "latest_invalidation", buffer_text(&json));
    report->json.failed |= json.failed || what.failed;
    return false;
}

/* The newest entry between the two ids. */
static void add_latest(struct status_report *report, const char *label, int64_t highest,
                       int64_t lowest)
{
    buffer_cut(&report->entry, 0);
    report->failed |= !invalidation_history(report->larder, &report->site.scope, highest, lowest,
                                            note_entry, report, report->error);
    if (!report->entry.length)
        json_put_text(&report->json, "latest_invalidation", NULL);
    report->lines.failed |= report->entry.failed;
    add_line(report, label, "%s%s", report->entry.length ? "invalidation " : "none in the journal",
             buffer_text(&report->entry));
}

/* Of a cache's fence, as the daemon gives it, or NULL. */
static const char *fence_state_of(const struct status_report *report, const char *name)
{
    struct json_object *caches = json_member(report->health.answer, "caches");
    for (size_t i = 0; i < json_count(caches); i++) {
        struct json_object *cache = json_object_array_get_idx(caches, i);
        const char *its_name = json_text(json_member(cache, "name"));
        if (its_name && text_equal(its_name, name))
            return json_text(json_member(cache, "fence"));
    }
    return NULL;
}

static void add_cache(void *context, const struct cache_status *status)
{
    struct status_report *report = context;
    const char *name = status->cache->section.name;
    if (!chosen_site_may_use(&report->site, name))
        return;
    struct tally tally = stats_of_cache(&report->stats, name);
    const int64_t *counts = tally.responses;
    int64_t total =
        counts[LARDER_STATE_FRESH] + counts[LARDER_STATE_STALE] + counts[LARDER_STATE_INVALID];
    json_open(&report->json, NULL, '{');
    json_put_text(&report->json, "name", name);
    json_put_text(&report->json, "type", status->cache->kind->name);
    json_put_number(&report->json, "responses", total);
    tally_put(&report->json, &tally);
    strings_add(&report->lines, "");
    add_line(report, "Cache", "%s (%s)", name, status->cache->kind->name);
    add_line(report, "  Responses",
             "%" PRId64 " (%" PRId64 " fresh, %" PRId64 " stale, %" PRId64 " invalid)", total,
             counts[LARDER_STATE_FRESH], counts[LARDER_STATE_STALE], counts[LARDER_STATE_INVALID]);
    add_line(report, "  Size", "%s%s", size_text(tally.bytes).text,
             tally.bytes < 1024 ? " bytes" : "");
    cache_troubles_put(&report->json, status, fence_state_of(report, name));
    add_findings(report, name);
    if (!report->site.host)
        add_latest(report, "  Latest", status->latest_entry, status->latest_entry);
    json_close(&report->json, '}');
}

static bool add_journal(struct status_report *report)
{
    int64_t unfinished;
    if (!invalidation_backlog(report->larder, &unfinished, report->error))
        return false;
    json_put_number(&report->json, "unfinished_invalidations", unfinished);
    if (unfinished)
        add_line(report, "Unfinished", "%" PRId64 " invalidation%s; see `larder log`", unfinished,
                 plural(unfinished));
    add_latest(report, "Latest", INT64_MAX, 1);
    return true;
}

static bool status(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    AUTO(report_free) struct status_report report = {.larder = larder, .error = error};
    bool ignored;
    if (!chosen_site_read(invocation, &report.site, error))
        return false;
    json_open(&report.json, NULL, '{');
    add_daemon(&report);
    if (!add_journal(&report) ||
        !stats_gather(larder, &report.site.scope, false, &report.stats, error))
        return false;
    json_open(&report.json, "caches", '[');
    if (!indexing_status(larder, &ignored, add_cache, &report, error) || report.failed)
        return false;
    json_close(&report.json, ']');
    json_close(&report.json, '}');
    if (invocation->json)
        return print_json(&report.json, error);
    if (!larder->config->cache_count)
        add_line(&report, "Caches", "none; `larder init` can write the configuration");
    if (!buffer_ok(&report.lines, error))
        return false;
    EACH_STRING (line, &report.lines)
        print_safely("%s", line);
    return true;
}

const struct command status_command = {
    .name = "status",
    .synopsis = "[--origin URL]",
    .summary = "Show the daemon, its health, and each cache at a glance.",
    .options = (const struct option_spec[]){SITE_OPTION, {0}},
    .most_operands = 1,
    .run = status,
};

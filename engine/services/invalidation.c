#include "engine/services/invalidation.h"

#include "engine/base/clock.h"
#include "engine/base/disk.h"
#include "engine/base/json_write.h"
#include "engine/config/refresh_via.h"
#include "engine/fleet/fleet.h"
#include "engine/fleet/replica.h"
#include "engine/handle/locks.h"
#include "engine/handle/reserve.h"
#include "engine/handle/state.h"
#include "engine/index/enforcement.h"
#include "engine/index/forwards.h"
#include "engine/index/near_misses.h"
#include "engine/index/tombstones.h"
#include "engine/services/direct.h"
#include "engine/services/explanation.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"
#include "engine/services/unreached.h"

#define CONNECTING (3 * SECOND)

enum {
    MOST_TRIES = 4
};

struct submission {
    struct larder *larder;
    const struct config *config;
    const struct event *event;
    const char *actor;
    enum larder_progress goal;
    int64_t id;
    struct entry entry;
    int64_t unindexed;
};

int64_t invalidation_add(struct db *db, const struct config *config, const struct event *event,
                         const char *actor)
{
    int64_t id = journal_add(db, config, event, actor, larder_now());
    if (id && config->fleet.present)
        replica_post(db, id);
    /* A cache in front has seen the visitor's POST for itself. */
    if (id && !(event->type == SELECT_URI && text_starts(actor, "site:")))
        forwards_post(db, config, id, event);
    return id;
}

static void add_to_journal(struct db *db, void *context)
{
    struct submission *submission = context;
    int64_t backlog = db_number(db, SQL_JOURNAL_BACKLOG), most = submission->config->max_backlog;
    /* One sender's flood leaves room for those who have hardly any. */
    bool has_room = backlog < most || (backlog < 2 * most &&
                                       db_number(db, SQL_JOURNAL_BACKLOG_OF,
                                                 .actor = TEXT(submission->actor)) < most / 100);
    submission->id =
        has_room ? invalidation_add(db, submission->config, submission->event, submission->actor)
                 : 0;
}

/* On a full disk, the files that it would remove make the room for its own entry. */
static bool submit(struct submission *submission, struct larder_error *error)
{
    struct larder *larder = submission->larder;
    for (int tries = 1; !access_write(larder, DB_DURABLE, add_to_journal, submission, error);
         tries++) {
        if (tries == MOST_TRIES || error->code != LARDER_FAILED ||
            !disk_is_short(disk_at(submission->config->state)) ||
            !(direct_make_room(larder, submission->event) || reserve_release(larder)))
            return false;
    }
    return submission->id || fail(error, LARDER_BUSY, BACKLOG_IS_FULL);
}

static bool is_settled(struct db *db, void *context)
{
    struct submission *submission = context;
    struct entry *entry = &submission->entry;
    journal_get(db, submission->id, entry, NULL);
    submission->unindexed = db_number(db, SQL_CACHES_UNINDEXED);
    return entry->outcome.progress >= submission->goal || entry->trouble.code;
}

void receipt_free(struct receipt *receipt)
{
    buffer_free(&receipt->owed);
    buffer_free(&receipt->forwards);
    buffer_free(&receipt->unenforced);
    hints_free(&receipt->hints);
    unmatched_free(&receipt->unmatched);
    findings_free(&receipt->findings);
}

struct fleet_wait {
    const struct config *config;
    struct receipt *receipt;
};

static bool is_settled_everywhere(struct db *db, void *context)
{
    const struct fleet_wait *wait = context;
    struct receipt *receipt = wait->receipt;
    buffer_cut(&receipt->owed, 0);
    receipt->awaits_fleet = replica_owed(db, wait->config, receipt->outcome.id, &receipt->owed);
    return !receipt->awaits_fleet;
}

/* With no daemon to publish the entry, a command follows the stream itself meanwhile. */
static bool await_fleet(struct larder *larder, larder_time began, struct receipt *receipt,
                        struct larder_error *error)
{
    struct fleet_wait wait = {larder->config, receipt};
    larder_time timeout = larger(began + wait.config->fleet.wait - clock_steady(), 0);
    struct fleet *own = NULL;
    if (!larder->resident && !locks_daemon_runs(larder)) {
        if (!(own = fleet_start(larder, error)))
            return false;
        timeout = wait.config->fleet.wait + CONNECTING;
    }
    bool ok = access_watch(larder, is_settled_everywhere, &wait, timeout, error);
    fleet_stop(own);
    if (receipt->awaits_fleet)
        receipt->outcome.progress = LARDER_PENDING;
    return ok;
}

bool invalidation_run(struct larder *larder, const struct event *event, const char *actor,
                      enum larder_progress goal, larder_time timeout, struct receipt *receipt,
                      struct larder_error *error)
{
    struct submission submission = {
        .larder = larder, .config = larder->config, .event = event, .actor = actor, .goal = goal};
    *receipt = (struct receipt){.outcome.progress = LARDER_DONE};
    if (!event_check(event, &submission.config->limits, error))
        return false;
    if (!event->selectors.length)
        return true;

    larder_time began = clock_steady();
    receipt->outcome.progress = LARDER_PENDING;
    if (!submit(&submission, error))
        return false;
    receipt->outcome.id = submission.id;
    if (timeout == 0)
        return true;
    if (!access_await(larder, is_settled, &submission, began + timeout - clock_steady(), error))
        return false;

    const struct entry *entry = &submission.entry;
    receipt->outcome.progress = entry->outcome.progress;
    receipt->outcome.matched = entry->outcome.matched;
    receipt->outcome.unindexed = submission.unindexed;
    if (entry->trouble.code && entry->outcome.progress < goal) {
        *error = entry->trouble;
        return false;
    }
    if (submission.config->servings & SERVED_FROM_FILES)
        clock_let_files_pass(entry->at);
    if (!larder->resident && entry->outcome.progress == LARDER_DONE &&
        !indexing_check_settings(larder, error))
        return false;
    return !submission.config->fleet.present || await_fleet(larder, began, receipt, error);
}

bool invalidation_note_unenforced(struct larder *larder, const struct event *event,
                                  struct receipt *receipt, struct larder_error *error)
{
    if (event->attribute != ATTRIBUTE_SET)
        return true;
    struct db *db = handle_read(larder);
    if (enforcement_list_lacking(db, larder->config, receipt->outcome.id, event,
                                 &receipt->unenforced))
        receipt->outcome.progress = LARDER_PENDING;
    return handle_read_end(larder, db, error);
}

bool invalidation_dry_run(struct larder *larder, const struct event *event, larder_time timeout,
                          struct receipt *receipt, struct larder_error *error)
{
    *receipt = (struct receipt){.outcome.progress = LARDER_DONE};
    return event_check(event, &larder->config->limits, error) &&
           indexing_catch_up(larder, timeout, error) &&
           listing_count(larder, event, &receipt->outcome.matched, &receipt->outcome.unindexed,
                         error);
}

void invalidation_explain(struct larder *larder, const struct event *event,
                          const struct scope *scope, struct receipt *receipt)
{
    const struct larder_outcome *outcome = &receipt->outcome;
    struct larder_error error;
    unreached_find(larder, scope, event, &receipt->findings);
    if (larder->config->target_count && outcome->id) {
        struct db *reader = handle_read(larder);
        forwards_load(reader, outcome->id, &receipt->forwards);
        handle_read_end(larder, reader, &error);
    }
    if (outcome->progress != LARDER_DONE || (outcome->matched && !matches_are_sought(event)))
        return;
    if (!outcome->matched && outcome->id)
        explanation_make(larder, outcome->id, scope, &receipt->hints);
    struct db *db = handle_read(larder);
    unmatched_load(db, larder->config, event, outcome, &receipt->unmatched);
    if (!outcome->matched && !outcome->id && !filter_is_set(&event->only)) {
        near_misses_find(db, larder->config, event, &receipt->hints);
        hints_restrict(&receipt->hints, scope);
    }
    if (!handle_read_end(larder, db, &error)) {
        hints_free(&receipt->hints);
        unmatched_free(&receipt->unmatched);
    }
}

void receipt_put_shortfall(struct buffer *out, const struct receipt *receipt)
{
    if (receipt->awaits_fleet)
        json_put_strings(out, "owed", &receipt->owed);
    if (receipt->unenforced.length)
        json_put_strings(out, "unenforced", &receipt->unenforced);
    if (receipt->outcome.unindexed)
        json_put_number(out, "unindexed", receipt->outcome.unindexed);
    hints_put(out, &receipt->hints);
    forwards_put(out, &receipt->forwards);
    if (receipt->findings.packed.length)
        findings_put(out, "findings", &receipt->findings);
}

void receipt_put(struct buffer *out, const struct receipt *receipt, const struct event *event,
                 bool dry_run)
{
    const struct larder_outcome *outcome = &receipt->outcome;
    if (outcome->id)
        json_put_number(out, "id", outcome->id);
    else
        json_put_text(out, "id", NULL);
    json_put_text(out, "state", dry_run ? "dry-run" : progress_name(outcome->progress));
    if (outcome->progress == LARDER_DONE)
        json_put_number(out, "matched", outcome->matched);
    if (event->soft)
        json_put_bool(out, "soft", true);
    json_put_strings(out, "ignored", &event->ignored);
    unmatched_put(out, &receipt->unmatched);
    receipt_put_shortfall(out, receipt);
}

bool invalidation_history(struct larder *larder, const struct scope *scope, int64_t first,
                          int64_t last, entry_visitor *visit, void *context,
                          struct larder_error *error)
{
    struct db *db = handle_read(larder);
    EVENT(event);
    struct entry entry;
    QUERY(query, db, SQL_JOURNAL_BETWEEN, .highest = INT(first), .lowest = INT(last));
    while (query_next(&query)) {
        BUFFER(owed);
        BUFFER(unenforced);
        HINTS(hints);
        UNMATCHED(unmatched);
        if (!journal_get(db, query.id.number, &entry, &event) || !scope_shows_event(scope, &event))
            continue;
        if (entry.outcome.progress == LARDER_DONE)
            unmatched_load(db, larder->config, &event, &entry.outcome, &unmatched);
        entry.unmatched = &unmatched;
        if (replica_owed(db, larder->config, entry.outcome.id, &owed)) {
            entry.owed = &owed;
            entry.outcome.progress = LARDER_PENDING;
        }
        if (enforcement_list_lacking(db, larder->config, entry.outcome.id, &event, &unenforced)) {
            entry.unenforced = &unenforced;
            entry.outcome.progress = LARDER_PENDING;
        }
        if (!entry.outcome.matched)
            explanation_read(larder, db, entry.outcome.id, scope, &hints);
        entry.hints = &hints;
        BUFFER(forwards);
        forwards_load(db, entry.outcome.id, &forwards);
        entry.forwards = &forwards;
        struct refresh_progress refresh;
        if (event.refresh) {
            int64_t run = refresh_queue_run_of(db, entry.outcome.id);
            refresh = refresh_queue_progress(db, run, NULL);
            refresh_queue_find_delays(db, run, larder_now(), &refresh);
            entry.refresh = &refresh;
        }
        if (!visit(context, &entry, &event))
            break;
    }
    query_end(&query);
    return handle_read_end(larder, db, error);
}

bool invalidation_backlog(struct larder *larder, int64_t *count, struct larder_error *error)
{
    struct db *db = handle_read(larder);
    *count = db_number(db, SQL_JOURNAL_BACKLOG);
    return handle_read_end(larder, db, error);
}

bool invalidation_latest(struct larder *larder, const char *text, const struct buffer *groups,
                         int64_t *id, struct larder_error *error)
{
    URI(uri);
    if (!uri_parse_stored(slice_of(text), &uri, error))
        return false;
    struct db *db = handle_read(larder);
    *id = tombstones_find(db, NULL, &uri, NULL, groups).id;
    return handle_read_end(larder, db, error);
}

void entry_put(struct buffer *out, const struct entry *entry, const struct event *event,
               bool with_ignored)
{
    json_open(out, NULL, '{');
    json_put_number(out, "id", entry->outcome.id);
    json_put_text(out, "state", progress_name(entry->outcome.progress));
    json_put_seconds(out, "received_at", entry->at);
    if (entry->finished_at)
        json_put_seconds(out, "finished_at", entry->finished_at);
    json_put_text(out, "actor", entry->actor);
    event_put(out, event);
    json_put_number(out, "matched", entry->outcome.matched);
    json_put_number(out, "late", entry->late);
    json_put_strings(out, "ignored", with_ignored ? &event->ignored : &(struct buffer){0});
    if (entry->unmatched)
        unmatched_put(out, entry->unmatched);
    if (entry->owed)
        json_put_strings(out, "owed", entry->owed);
    if (entry->unenforced)
        json_put_strings(out, "unenforced", entry->unenforced);
    hints_put(out, entry->hints);
    forwards_put(out, entry->forwards);
    if (entry->refresh) {
        json_open(out, "refresh", '{');
        refresh_progress_put(out, entry->refresh);
        json_close(out, '}');
        refresh_explanations_put(out, entry->refresh);
    }
    if (entry->trouble.code)
        json_put_text(out, "error", entry->trouble.message);
    json_close(out, '}');
}

bool larder_invalidate(struct larder *larder, const char *text, size_t length,
                       struct larder_outcome *outcome, struct larder_error *error)
{
    const struct config *config = larder->config;
    STATE_IN_USE(larder);
    RECEIPT(receipt);
    BUFFER(document);
    EVENT(event);
    buffer_add(&document, text, length);
    bool ok = event_parse(&document, &config->limits, &event, error) &&
              refresh_via_check(config, &event, error) &&
              invalidation_run(larder, &event, "library", LARDER_DONE, larger(config->deadline, 1),
                               &receipt, error);
    if (ok)
        invalidation_explain(larder, &event, &scope_everything, &receipt);
    *outcome = receipt.outcome;
    return ok && (outcome->progress != LARDER_PENDING ||
                  fail(error, LARDER_BUSY, "the invalidation is journaled, but not yet in effect"));
}

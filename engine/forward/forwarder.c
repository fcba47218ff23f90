#include "engine/forward/forwarder.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/digest.h"
#include "engine/base/log.h"
#include "engine/forward/pace.h"
#include "engine/forward/plan.h"
#include "engine/handle/locks.h"
#include "engine/indexer/access.h"
#include "engine/indexer/indexer.h"

/* Entries that come together are planned and sent together. */
#define GATHERING (30 * MILLISECOND)
#define LONGEST_BACKOFF MINUTE

enum {
    ENTRIES_A_WRITE = 64
};

struct sender {
    struct forwarder *forwarder;
    const struct target *target;
    struct thread thread;
    struct http_client client;
    struct pace paces[2]; /* of the types that are not limited, and of those that are */
    enum selector_type last_type;
    larder_time retry_at; /* on the steady clock */
    int failures;
    struct larder_error told; /* the last that was logged */
};

struct forwarder {
    struct larder *larder;
    const struct config *config;
    _Atomic bool stopping;
    struct sender senders[];
};

/* One look at what a target is owed. */
struct turn {
    struct sender *sender;
    struct target_access access;
    struct target_batch batch;
    int64_t last_item; /* those that are added later were not sent */
    enum target_verdict verdict;
    struct larder_error trouble;
};

static void turn_free(struct turn *turn)
{
    target_access_free(&turn->access);
    target_batch_free(&turn->batch);
}

static void plan_some(struct db *db, void *context)
{
    const struct turn *turn = context;
    const struct config *config = turn->sender->forwarder->config;
    const struct target *target = turn->sender->target;
    bool ignored;
    int64_t entry = 0;
    for (int i = 0;
         i < ENTRIES_A_WRITE && (entry = plan_next_entry(db, config, target, entry, &ignored)); i++)
        plan_entry(db, config, target, &turn->access, entry);
    if (plan_is_overfull(db, target))
        plan_collapse(db, target, &turn->access);
}

static struct pace *pace_of(struct sender *sender, enum selector_type type)
{
    return &sender->paces[(sender->target->kind->limited >> type) & 1];
}

static bool has_item(const struct target_batch *batch, const char *origin, const char *text)
{
    EACH_HEADER (item, &batch->items)
        if (text_equal(item.value, text) && text_equal(item.name, origin))
            return true;
    return false;
}

static bool shares_tags(const struct turn *turn)
{
    return turn->batch.type == SELECT_GROUP && turn->sender->target->kind->shares_tags;
}

/* Returns how long until it may be sent: 0 if it has filled the batch, and NEVER if there is
 * nothing. */
static larder_time fill_batch(struct db *db, struct turn *turn, enum selector_type type)
{
    const struct target *target = turn->sender->target;
    struct target_batch *batch = &turn->batch;
    struct value name = TEXT(target->section.name);
    larder_time now = clock_steady();
    QUERY(first, db, SQL_FORWARD_FIRST_ITEM, .target = name, .type = INT(type));
    if (!query_next(&first))
        return NEVER;
    larder_time due = larger(turn->sender->retry_at, pace_next(pace_of(turn->sender, type),
                                                               target_rate(target, type), now));
    if (due > now)
        return due - now;
    batch->type = type;
    batch->change = (enum change)first.change.number;
    query_copy(&first, via, &batch->via);
    query_copy(&first, filter, &batch->filter);
    turn->last_item = db_number(db, SQL_FORWARD_LAST_ITEM);
    QUERY(item, db, SQL_FORWARD_ITEMS_LIKE, .target = name, .type = INT(type),
          .change = INT(batch->change), .via = TEXT(first.via.text),
          .filter = TEXT(first.filter.text),
          .origin = TEXT(type == SELECT_GROUP && !shares_tags(turn) ? first.origin.text : NULL));
    while ((int64_t)batch->count < target_batch_size(target, type) && query_next(&item)) {
        const char *origin = shares_tags(turn) ? "" : item.origin.text;
        if (has_item(batch, origin, item.text.text))
            continue;
        strings_add(&batch->items, origin);
        strings_add(&batch->items, item.text.text);
        batch->count++;
    }
    return db_require(db, &batch->items) ? 0 : NEVER;
}

/* The types take turns. Returns as fill_batch() does. */
static larder_time choose_batch(struct db *db, struct turn *turn)
{
    larder_time wait = NEVER;
    for (unsigned i = 1; wait && i <= SELECT_EVERYTHING + 1; i++)
        wait = smaller(
            wait, fill_batch(db, turn, (turn->sender->last_type + i) % (SELECT_EVERYTHING + 1)));
    return wait;
}

static void remove_sent(struct db *db, const struct turn *turn)
{
    const struct target *target = turn->sender->target;
    const struct target_batch *batch = &turn->batch;
    EACH_HEADER (item, &batch->items) {
        /* Every row is gone before the first is given. */
        QUERY(removed, db, SQL_FORWARD_REMOVE_ITEM, .target = TEXT(target->section.name),
              .text = TEXT(item.value), .type = INT(batch->type), .change = INT(batch->change),
              .via = TEXT(buffer_text(&batch->via)), .filter = TEXT(buffer_text(&batch->filter)),
              .origin = TEXT(shares_tags(turn) ? NULL : item.name),
              .last_id = INT(turn->last_item));
        while (query_next(&removed))
            plan_settle(db, target, removed.entry.number);
    }
}

static bool can_widen(const struct turn *turn)
{
    return turn->verdict == TARGET_REFUSED_ITEMS && turn->sender->failures == 1 &&
           turn->batch.type != SELECT_ORIGIN && turn->batch.type != SELECT_EVERYTHING;
}

static void record(struct db *db, void *context)
{
    const struct turn *turn = context;
    const struct target *target = turn->sender->target;
    bool is_accepted = turn->verdict == TARGET_ACCEPTED;
    db_run(db, SQL_FORWARD_SET_ERROR, .target = TEXT(target->section.name),
           .error = TEXT(is_accepted ? NULL : turn->trouble.message),
           .is_refused = INT(turn->verdict >= TARGET_REFUSED && !can_widen(turn)));
    if (is_accepted)
        remove_sent(db, turn);
    else if (can_widen(turn))
        plan_collapse(db, target, &turn->access);
}

static bool conclude(struct turn *turn, larder_time retry_after, struct larder_error *error)
{
    struct sender *sender = turn->sender;
    if (turn->verdict == TARGET_ACCEPTED) {
        sender->failures = 0;
        sender->told = (struct larder_error){0};
    } else {
        larder_time backoff =
            smaller(SECOND / 2 << smaller(sender->failures++, 10), LONGEST_BACKOFF);
        sender->retry_at = clock_steady() + larger(backoff, retry_after);
        if (!text_equal(sender->told.message, turn->trouble.message) &&
            sender->forwarder->larder->is_daemon)
            log_warning("forward %s: %s; trying again", sender->target->section.name,
                        turn->trouble.message);
        sender->told = turn->trouble;
    }
    return access_write(sender->forwarder->larder, DB_WRITE, record, turn, error);
}

/* Sets how long to wait before the next, unless the journal moves on. */
static bool take_turn(struct sender *sender, larder_time *wait, struct larder_error *error)
{
    struct larder *larder = sender->forwarder->larder;
    const struct target *target = sender->target;
    AUTO(turn_free) struct turn turn = {.sender = sender, .verdict = TARGET_REFUSED};
    bool has_unfinished = false;
    larder_time retry_after = 0;
    struct db *db = handle_read(larder);
    bool plans = plan_next_entry(db, sender->forwarder->config, target, 0, &has_unfinished);
    *wait =
        plans ? 0 : smaller(choose_batch(db, &turn), has_unfinished ? 100 * MILLISECOND : SECOND);
    if (!handle_read_end(larder, db, error))
        return false;
    if (*wait)
        return true;
    if (!target_access_read(target, &turn.access, &turn.trouble)) {
        *wait = SECOND;
        /* Without its token, it can still be planned for, which keeps the backlog within its bound.
         */
        if (!plans || !turn.access.url.length)
            return conclude(&turn, 0, error);
        *wait = 0;
    }
    if (plans)
        return access_write(larder, DB_WRITE, plan_some, &turn, error);
    sender->last_type = turn.batch.type;
    turn.verdict = target_send(target, &turn.access, &turn.batch, &sender->client, &retry_after,
                               &turn.trouble);
    /* An attempt that reached nobody uses up none of the rate. */
    if (sender->client.status && sender->client.status < 500 && sender->client.status != 429)
        pace_count(pace_of(sender, turn.batch.type), clock_steady());
    return (sender->forwarder->stopping && turn.verdict != TARGET_ACCEPTED) ||
           conclude(&turn, retry_after, error);
}

static void work(void *context)
{
    struct sender *sender = context;
    struct forwarder *forwarder = sender->forwarder;
    struct indexer *indexer = forwarder->larder->resident;
    for (uint64_t seen; seen = indexer ? indexer_progress(indexer) : 0, !forwarder->stopping;) {
        struct larder_error error;
        larder_time wait;
        if (!take_turn(sender, &wait, &error)) {
            log_seldom("forward %s: %s", sender->target->section.name, error.message);
            wait = SECOND;
        }
        if (wait && indexer)
            indexer_wait(indexer, seen, clock_steady() + wait);
        if (wait && !forwarder->stopping)
            clock_sleep(GATHERING);
    }
    http_client_free(&sender->client);
}

static bool find_removed_target(struct db *db, const struct config *config, struct buffer *name)
{
    for (;;) {
        BUFFER(after);
        buffer_copy(&after, name);
        QUERY(next, db, SQL_FORWARD_NEXT_TARGET, .after = TEXT(buffer_text(&after)));
        if (!query_next(&next) || next.name.null)
            return false;
        query_copy(&next, name, name);
        if (!config_target(config, buffer_text(name)))
            return db_ok(db);
    }
}

static void abandon_removed_targets(struct db *db, void *config)
{
    BUFFER(name);
    while (find_removed_target(db, config, &name)) {
        db_run(db, SQL_FORWARD_ABANDON_ENTRIES, .target = TEXT_OF(&name));
        db_run(db, SQL_FORWARD_ABANDON_ITEMS, .target = TEXT_OF(&name));
    }
}

bool forwarder_start(struct larder *larder, struct larder_error *error)
{
    struct config *config = larder->config;
    BUFFER(name);
    struct db *db = handle_read(larder);
    bool has_removed = larder->is_daemon && find_removed_target(db, config, &name);
    if (!handle_read_end(larder, db, error))
        return false;
    if (has_removed && !access_write(larder, DB_WRITE, abandon_removed_targets, config, error))
        log_warning("%s", error->message);
    if (!config->target_count)
        return true;
    struct forwarder *forwarder = larder->forwarder =
        calloc(1, sizeof *forwarder + config->target_count * sizeof *forwarder->senders);
    if (!forwarder || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        return fail_memory(error);
    forwarder->larder = larder;
    forwarder->config = config;
    for (size_t i = 0; i < config->target_count; i++) {
        struct sender *sender = &forwarder->senders[i];
        *sender = (struct sender){forwarder, &config->targets[i],
                                  .client.stopping = &forwarder->stopping};
        if (!thread_start(&sender->thread, work, sender, error))
            return false;
    }
    return true;
}

void forwarder_stop(struct larder *larder)
{
    struct forwarder *forwarder = larder->forwarder;
    if (!forwarder)
        return;
    forwarder->stopping = true;
    if (larder->resident)
        indexer_announce(larder->resident);
    for (size_t i = 0; forwarder->config && i < forwarder->config->target_count; i++)
        thread_join(&forwarder->senders[i].thread);
    free(forwarder);
    larder->forwarder = NULL;
}

static bool is_waiting(const struct buffer *states, bool is_patient)
{
    for (struct forward_state each = {0}; forward_state_next(states, &each);)
        if (text_equal(each.state, "waiting") && (is_patient || !*each.error))
            return true;
    return false;
}

bool forwarder_await(struct larder *larder, int64_t entry, larder_time timeout, bool is_patient,
                     struct buffer *states, struct larder_error *error)
{
    bool sends = !locks_daemon_runs(larder);
    bool ok = !sends || forwarder_start(larder, error);
    for (larder_time deadline = clock_steady() + timeout; ok; clock_sleep(10 * MILLISECOND)) {
        struct db *db = handle_read(larder);
        forwards_load(db, entry, states);
        ok = handle_read_end(larder, db, error);
        if (!(sends || is_patient) || !is_waiting(states, is_patient) || clock_steady() >= deadline)
            break;
    }
    forwarder_stop(larder);
    return ok;
}

bool forwarder_try(const struct target *target, struct larder_error *error)
{
    const struct scope *scope = &target->scope;
    const struct uri *prefix = scope->count ? scope->prefixes : scope->wildcards;
    struct origin origin =
        prefix ? prefix->origin : (struct origin){SCHEME_HTTP, 80, "larder.invalid"};
    const char *start = prefix ? prefix->target.data : "/";
    AUTO(http_client_free) struct http_client client = {0};
    TARGET_ACCESS(access);
    TARGET_BATCH(batch);
    larder_time ignored;
    if (*origin.host == '*')
        *origin.host = 'a';
    batch.change = CHANGE_PURGE;
    origins_add(&batch.items, &origin);
    buffer_format(&batch.items, "%s%slarder-check-%.8s%c", start, text_ends(start, "/") ? "" : "/",
                  digest_random().text, 0);
    return target_access_read(target, &access, error) && buffer_ok(&batch.items, error) &&
           target_send(target, &access, &batch, &client, &ignored, error) == TARGET_ACCEPTED;
}

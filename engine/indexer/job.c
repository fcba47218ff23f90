#include "engine/indexer/job.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/index/forwards.h"
#include "engine/index/journal.h"
#include "engine/index/matches.h"
#include "engine/index/tombstones.h"
#include "engine/index/walk.h"
#include "engine/indexer/batch.h"
#include "engine/indexer/capture.h"

enum {
    SMALL_STEPS = 32,
    TOMBSTONES_A_STEP = 4,
    MOST_EVENT_BYTES = 32 << 20,
};

/* Long enough to sync an entry and answer. */
#define HEAD_START (3 * MILLISECOND)

struct pass {
    struct entry entry;
    struct event event;
    struct match_search matches;
    struct forms_progress forms;
    bool is_prepared;
    struct walk walk;
    bool final;
    struct batch batch;
    struct larder_error failure;
};

static void end_pass(struct job *job)
{
    if (job->pass) {
        event_free(&job->pass->event);
        match_search_free(&job->pass->matches);
        tombstone_list_free(&job->pass->forms.list);
        walk_free(&job->pass->walk);
    }
    free(job->pass);
    job->pass = NULL;
}

void job_free(struct job *job)
{
    end_pass(job);
    free(job->fence_failure);
    free(job);
}

size_t job_event_bytes(const struct job *job)
{
    const struct pass *pass = job->pass;
    return pass ? pass->event.selectors.length + pass->event.groups.length +
                      pass->forms.list.items.length
                : 0;
}

static struct larder_error blocker_of(const struct job *job)
{
    const struct ingest *ingest = job->scanner->ingest;
    return !ingest->blocker.code || job->caches == ALL_CACHES
               ? ingest->blocker
               : ingest_blocker_in(ingest, job->caches);
}

static bool is_index_whole(const struct job *job)
{
    return scanner_has_listed(job->scanner, job->caches, job->round) && !blocker_of(job).code;
}

bool job_can_repeat(const struct job *job)
{
    return job->state == JOB_WAITING && is_index_whole(job);
}

static void require_changed(void *context, int64_t id)
{
    const struct job *job = context;
    const struct round *round = job->scanner->round;
    ROW(row);
    INVARIANT(!rows_get(round->db, round->config, id, &row) || row.epoch >= job->id ||
              (row.invalid && !job->pass->event.purge));
}

static void count_invalidation(struct counters *counters, larder_time took, int64_t matched)
{
    static const larder_time bounds[] = {DURATION_BOUNDS};
    size_t bucket = 0;
    while (took > bounds[bucket])
        bucket++;
    counters->durations[bucket]++;
    counters->duration_sum += larger(took, 0);
    counters->matched += matched;
}

static void finish(struct job *job)
{
    const struct round *round = job->scanner->round;
    const struct event *event = &job->pass->event;
    larder_time now = larder_now();
    struct entry entry = {0};
    BUFFER(what);
    WALK(walk);
    if (CHECKS_INVARIANTS && !event->soft && event->attribute != ATTRIBUTE_CLEAR)
        walk_run(round->db, round->config, event, &walk, INT64_MAX, false, require_changed, job);
    if (event->soft)
        db_run(round->db, SQL_JOURNAL_FORGET_EXPIRED, .id = INT(job->id));
    journal_get(round->db, job->id, &entry, NULL);
    /* A fill that ingest_file() stopped on this entry's behalf counts as a change too. */
    int64_t matched = entry.outcome.matched;
    bool to_sync = job->touched_files || matched;
    if (to_sync)
        syncer_add(job->scanner->ingest->syncer, job->id);
    if (!db_run(round->db, SQL_JOURNAL_SET_DONE, .id = INT(job->id), .now = INT(now),
                .synced = INT(!to_sync)))
        return;
    event_summarize(&what, event);
    count_invalidation(&round->larder->counters, now - entry.at, matched);
    log_notice("invalidation %" PRId64 " by %s: %s: %" PRId64 " matched in %.1f ms", job->id,
               entry.actor, buffer_text(&what), matched, (double)(now - entry.at) / MILLISECOND);
    /* The gateway invalidates for any visitor's POST, and nobody wants hints for that. */
    if (!matched && !text_starts(entry.actor, "site:"))
        round->larder->unexplained[job->id % MOST_UNEXPLAINED] = job->id;
}

/* The one place where a job changes state, and the journal with it. `cause` is for JOB_STUCK. */
static void move(struct job *job, enum job_state state, const char *cause)
{
    static const unsigned next[] = {
        [JOB_FENCING] = 1 << JOB_WAITING,
        [JOB_WAITING] = 1 << JOB_APPLYING | 1 << JOB_STUCK,
        [JOB_APPLYING] = 1 << JOB_EFFECTIVE | 1 << JOB_DONE | 1 << JOB_WAITING | 1 << JOB_STUCK,
        [JOB_EFFECTIVE] = 1 << JOB_DONE | 1 << JOB_WAITING | 1 << JOB_STUCK,
        [JOB_STUCK] = 1 << JOB_FENCING | 1 << JOB_WAITING,
        [JOB_DONE] = 0};
    struct db *db = job->scanner->round->db;
    INVARIANT(next[job->state] & 1U << state);
    job->state = state;
    if (state == JOB_EFFECTIVE)
        job->progressed = db_run(db, SQL_JOURNAL_SET_EFFECTIVE, .id = INT(job->id));
    else if (state == JOB_STUCK)
        db_run(db, SQL_JOURNAL_SET_ERROR, .id = INT(job->id), .error = TEXT(cause));
    else if (state == JOB_DONE)
        finish(job);
    job->progressed |= state == JOB_STUCK || state == JOB_DONE;
    /* The web server need not wait for a job that is stuck, or already in effect. */
    job->holds_start &= state != JOB_STUCK && (state != JOB_EFFECTIVE || job->replay);
    if (state != JOB_APPLYING && state != JOB_EFFECTIVE)
        end_pass(job);
}

void job_fenced(struct job *job, bool moved, const struct larder_error *failure)
{
    const struct round *round = job->scanner->round;
    free(job->fence_failure);
    job->fence_failure = failure ? db_allocate(round->db, sizeof *failure) : NULL;
    if (job->fence_failure)
        *job->fence_failure = *failure;
    if (moved) {
        job->fenced_at = larder_now();
        job->round = round->number;
    }
    move(job, JOB_WAITING, NULL);
}

/* Whether the row is known to have been fetched after the entry was made. */
static bool is_newer(const struct job *job, const struct row *row)
{
    if (row->epoch < job->id)
        return false;
    if (!cache_is_foreign(row->cache))
        return !row->invalid || !job->replay;
    /* The first pass ignores times. Later ones must not keep removing good refills. */
    return (job->passes > 1 || job->replay) && !row->invalid && row->stored_at > job->fenced_at &&
           row->stored_at > job->pass->entry.at + row->cache->fill_window;
}

static void apply_to_row(void *context, int64_t id)
{
    struct job *job = context;
    const struct round *round = job->scanner->round;
    ROW(row);
    if (!rows_get(round->db, round->config, id, &row) || is_newer(job, &row))
        return;
    /* After a loss of power, the row may say invalid while the file does not. */
    if (row.invalid && row.invalidated_by == job->id && job->round > 1)
        return;
    if (job->pass->event.refresh && row.invalidated_by != job->id &&
        !batch_has(&job->pass->batch, id))
        capture_for_entry(job->scanner->roots, &row, job->id);
    if (!job->replay)
        forwards_note_row(round->db, round->config, &row,
                          roots_descriptor(job->scanner->roots, row.cache), job->id,
                          &job->pass->event);
    job->touched_files |= row.cache->path != NULL;
    batch_add(&job->pass->batch, &row);
}

static void begin_pass(struct job *job)
{
    const struct round *round = job->scanner->round;
    struct pass *pass = job->pass = db_allocate(round->db, sizeof *pass);
    if (!pass)
        return;
    /* If the entry is gone, the event stays empty and the pass finishes at once. */
    journal_get(round->db, job->id, &pass->entry, &pass->event);
    job->caches = caches_holding_event(round->db, round->config, &pass->event);
    pass->final = true;
    pass->batch = (struct batch){
        .roots = job->scanner->roots, .by = job->id, .change = event_change(&pass->event)};
    /* Do nginx and Apache first; the others check tombstones. */
    if (!pass->event.purge)
        pass->walk.skipped =
            round->config->servings & SERVED_FROM_FILES ? SERVED_AFTER_LOOKUP : SERVED_FROM_FILES;
    if (job->fence_failure)
        pass->failure = *job->fence_failure;
    job->passes++;
    move(job, JOB_APPLYING, NULL);
}

static bool is_small(const struct round *round, const struct pass *pass)
{
    WALK(walk);
    walk.skipped = pass->walk.skipped;
    return walk_run(round->db, round->config, &pass->event, &walk, SMALL_STEPS, true, NULL, NULL);
}

/* Whether the rest of the pass meets only caches that already obey the entry's tombstones. */
static bool only_lookup_caches_remain(const struct job *job)
{
    return job->pass->walk.skipped == SERVED_FROM_FILES ||
           !(job->scanner->round->config->servings & SERVED_FROM_FILES);
}

/* What comes before the walk: a large event's remaining tombstones, and the fills in flight. */
static bool prepare_walk(struct job *job, int64_t steps)
{
    const struct round *round = job->scanner->round;
    struct pass *pass = job->pass;
    if (pass->is_prepared || job->replay)
        return true;
    if (job->passes == 1 && !tombstones_add_forms(round->db, &pass->event, round->config, job->id,
                                                  smaller(pass->entry.at, round->now), &pass->forms,
                                                  steps * TOMBSTONES_A_STEP))
        return false;
    if (!job->fence_failure)
        temporaries_stop(job->scanner->temporaries, job->id, &pass->failure);
    return pass->is_prepared = true;
}

/* True at the end of the pass. */
static bool walk_some(struct job *job, int64_t steps)
{
    const struct round *round = job->scanner->round;
    struct pass *pass = job->pass;
    if (pass->event.attribute == ATTRIBUTE_CLEAR)
        return pass->final = true;
    if (!prepare_walk(job, steps))
        return false;
    /* Rows whose types have yet to be read would all be selected. */
    if (pass->event.only.types.length &&
        !scanner_has_listed(job->scanner, job->caches, job->scanner->reparse_through)) {
        job->retry_at = clock_steady() + HEAD_START;
        return false;
    }
    /*
     * The answer need not wait for these rows, nor compete with them for the disk and processors.
     * A small job is finished first, to say what matched.
     */
    if (pass->walk.skipped == SERVED_FROM_FILES && job->round == round->number &&
        pass->event.type != SELECT_URI && !is_small(round, pass)) {
        job->retry_at = clock_steady() + HEAD_START;
        return false;
    }
    if (!job->replay &&
        !matches_find(round->db, round->config, &pass->event, job->id, &pass->matches, steps))
        return false;
    /* No visitor can get an old response meanwhile, so a long job gives way to them. */
    pass->batch.throttle =
        (struct throttle){.active = only_lookup_caches_remain(job) && job->round < round->number};
    bool ended = walk_run(round->db, round->config, &pass->event, &pass->walk, steps, true,
                          apply_to_row, job);
    int64_t matched = batch_finish(&pass->batch, &pass->failure);
    if (matched && !job->replay)
        db_run(round->db, SQL_JOURNAL_CREDIT, .id = INT(job->id), .count = INT(matched));
    if (!ended || pass->walk.skipped != SERVED_AFTER_LOOKUP ||
        !(round->config->servings & SERVED_AFTER_LOOKUP))
        return ended;
    walk_free(&pass->walk);
    pass->walk.skipped = SERVED_FROM_FILES;
    return walk_some(job, steps);
}

static void continue_pass(struct job *job, int64_t steps)
{
    struct pass *pass = job->pass;
    pass->final &= is_index_whole(job);
    bool ended = walk_some(job, steps), sound = pass->final && !pass->failure.code;
    if (ended && sound) {
        move(job, JOB_DONE, NULL);
        return;
    }
    if (job->state == JOB_APPLYING && pass->walk.skipped == SERVED_FROM_FILES &&
        (sound || !(job->scanner->round->config->servings & SERVED_FROM_FILES)))
        move(job, JOB_EFFECTIVE, NULL);
    if (ended && pass->failure.code) {
        if (!text_equal(pass->failure.message, pass->entry.trouble.message))
            log_warning("invalidation %" PRId64 ": %s", job->id, pass->failure.message);
        job->retry_at = clock_steady() + smaller(job->passes, 30) * SECOND / 2;
        move(job, JOB_STUCK, pass->failure.message);
    } else if (ended) {
        move(job, JOB_WAITING, NULL);
    }
}

void job_take_turn(struct job *job, int64_t steps, size_t *event_bytes)
{
    job->progressed = false;
    if (job->state == JOB_STUCK && is_index_whole(job) && clock_steady() >= job->retry_at)
        move(job, job->fence_failure ? JOB_FENCING : JOB_WAITING, NULL);
    if (job->state == JOB_WAITING && (!job->passes || is_index_whole(job)) &&
        *event_bytes <= MOST_EVENT_BYTES) {
        begin_pass(job);
        *event_bytes += job_event_bytes(job);
    }
    if (job->pass && clock_steady() >= job->retry_at)
        continue_pass(job, steps);
    if (job->state != JOB_WAITING || !job->passes)
        return;
    struct larder_error blocker = blocker_of(job);
    if (blocker.code && scanner_has_listed(job->scanner, job->caches, job->round))
        move(job, JOB_STUCK, blocker.message);
}

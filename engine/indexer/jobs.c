/*
 * Applies journal entries to rows and files, in turns, so that a large one delays no other.
 *
 * A job makes passes over what its event selects. A pass is final if, at every turn, the index
 * had every file stored before the entry and nothing was unreadable. Otherwise it only stops the
 * known responses early, and another follows. An entry is done after a final pass with no failure.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/caches/nginx_processes.h"
#include "engine/index/journal.h"
#include "engine/index/near_misses.h"
#include "engine/indexer/syncer.h"
#include "engine/indexer/workers.h"

enum {
    ROUND_STEPS = 2048,
    LEAST_STEPS = 64,
    SMALL_STEPS = 32,
    MOST_EVENT_BYTES = 32 << 20,
};

/* Long enough to sync an entry and answer. */
#define HEAD_START (3 * MILLISECOND)

struct job {
    struct job *next;
    struct session *session;
    int64_t id;
    int64_t round; /* in which it was loaded */
    bool replay;   /* it is done, but its file changes may not have reached the disk */
    bool holds_start;
    bool fenced;           /* every fence has been moved for it */
    larder_time fenced_at; /* if there was any to move */
    bool to_fence;         /* in this round */
    int passes;
    larder_time retry_at; /* on the steady clock */
    bool touched_files;
    bool told_blocked;
    struct pass *pass;
};

struct pass {
    struct entry entry;
    struct event event;
    struct walk walk;
    bool final;
    struct batch batch;
    struct larder_error failure;
};

bool jobs_load(struct session *session)
{
    bool any = false;
    QUERY(query, session->db, SQL_JOURNAL_UNSYNCED, INT(session->last_job));
    while (query_next(&query)) {
        struct job *job = db_allocate(session->db, sizeof *job);
        if (!job)
            break;
        *job = (struct job){.session = session,
                            .id = query_int(&query, 0),
                            .round = session->round,
                            .replay = query_int(&query, 2),
                            .fenced = query_int(&query, 2)};
        /* An earlier indexer may have changed files for it. */
        job->touched_files = job->holds_start = session->round == 1;
        session->resumed += job->holds_start;
        session->last_job = job->id;
        session->last_invalidation = larger(session->last_invalidation, query_int(&query, 1));
        session->replays += job->replay;
        *session->jobs_end = job;
        session->jobs_end = &job->next;
        any = true;
    }
    return any;
}

/* Returns whether any link had to move. */
static bool move_fence(struct session *session, const struct cache *cache,
                       struct larder_error *failure)
{
    fence_links links = 0;
    for (const struct job *job = session->jobs; job; job = job->next) {
        EVENT(event);
        struct entry entry;
        if (job->to_fence && journal_get(session->db, job->id, &entry, &event))
            links |= fence_links_of(cache, &event);
    }
    fence_move(cache, links, failure);
    return links;
}

void jobs_move_fences(struct session *session)
{
    struct larder_error failure = {0};
    bool moved = false;
    for (struct job *job = session->jobs; job; job = job->next)
        job->to_fence =
            !job->fenced && !job->pass && (!job->passes || clock_steady() >= job->retry_at);
    for (size_t i = 0; i < session->config->cache_count; i++)
        if (session->config->caches[i].fence)
            moved |= move_fence(session, &session->config->caches[i], &failure);
    if (moved)
        nginx_processes_await_workers();
    session->fences_need_cleaning |= moved;
    if (failure.code)
        session->fence_failure = failure;
    for (struct job *job = session->jobs; job; job = job->next) {
        if (!job->to_fence)
            continue;
        job->fenced = !failure.code;
        job->to_fence = false;
        if (moved) {
            job->fenced_at = larder_now();
            job->round = session->round;
        }
    }
}

static void end_pass(struct job *job)
{
    if (job->pass) {
        event_free(&job->pass->event);
        walk_free(&job->pass->walk);
    }
    free(job->pass);
    job->pass = NULL;
}

static void free_job(struct job *job)
{
    end_pass(job);
    free(job);
}

void jobs_free(struct session *session)
{
    for (struct job *job = session->jobs, *next; job; job = next) {
        next = job->next;
        free_job(job);
    }
}

/* Whether the row is known to have been fetched after the entry was made. */
static bool is_newer(const struct job *job, const struct row *row)
{
    if (row->epoch < job->id)
        return false;
    if (!cache_is_foreign(row->cache))
        return !row->invalid || !job->replay;
    /* The first pass trusts no clock. Later ones must not keep removing good refills. */
    return (job->passes > 1 || job->replay) && !row->invalid && row->stored_at > job->fenced_at &&
           row->stored_at > job->pass->entry.at + job->session->config->fill_window;
}

static void apply_to_row(void *context, int64_t id)
{
    struct job *job = context;
    struct session *session = job->session;
    ROW(row);
    if (!rows_get(session->db, session->config, id, &row) || is_newer(job, &row))
        return;
    /* After a loss of power, the row may say invalid while the file does not. */
    if (row.invalid && row.invalidated_by == job->id && job->round > 1)
        return;
    job->touched_files |= row.cache->path != NULL;
    batch_add(&job->pass->batch, &row);
}

/* Waiting any longer for it would gain the web server nothing. */
static void release_start(struct job *job)
{
    job->session->resumed -= job->holds_start;
    job->holds_start = false;
}

static void report_trouble(struct job *job, const char *message)
{
    release_start(job);
    db_run(job->session->db, SQL_JOURNAL_SET_ERROR, INT(job->id), TEXT(message));
    job->session->progressed = true;
}

static void log_done(struct job *job, const struct entry *entry, larder_time now)
{
    BUFFER(what);
    event_summarize(&what, &job->pass->event);
    counters_add_invalidation(&job->session->larder->counters, now - entry->at,
                              entry->outcome.matched);
    log_notice("invalidation %" PRId64 " by %s: %s: %" PRId64 " matched in %.1f ms", job->id,
               entry->actor, buffer_text(&what), entry->outcome.matched,
               (double)(now - entry->at) / MILLISECOND);
    if (!entry->outcome.matched)
        near_misses_record(job->session->db, job->session->config, entry, &job->pass->event);
}

static void finish(struct job *job)
{
    struct session *session = job->session;
    larder_time now = larder_now();
    struct entry entry = {0};
    journal_get(session->db, job->id, &entry, NULL);
    /* A fill that ingest_file() stopped on this entry's behalf counts as a change too. */
    bool to_sync = job->touched_files || entry.outcome.matched;
    if (db_run(session->db, SQL_JOURNAL_SET_DONE, INT(job->id), INT(now), INT(!to_sync)))
        log_done(job, &entry, now);
    if (to_sync)
        syncer_add(session, job->id);
    session->replays -= job->replay;
    release_start(job);
    session->progressed = true;
}

static bool is_index_whole(const struct job *job)
{
    return job->session->listed_through >= job->round && !job->session->blocker.code;
}

static bool begin_pass(struct job *job, size_t *event_bytes)
{
    struct session *session = job->session;
    if (job->passes && (!is_index_whole(job) || clock_steady() < job->retry_at))
        return false;
    if (*event_bytes > MOST_EVENT_BYTES ||
        !(job->pass = db_allocate(session->db, sizeof *job->pass)))
        return false;
    struct pass *pass = job->pass;
    /* If the entry is gone, the event stays empty and the pass finishes at once. */
    journal_get(session->db, job->id, &pass->entry, &pass->event);
    *event_bytes += pass->event.selectors.length + pass->event.groups.length;
    pass->final = true;
    pass->batch = (struct batch){.session = session, .by = job->id, .purge = pass->event.purge};
    pass->walk.skipped = pass->event.purge                                 ? 0
                         : (session->config->servings & SERVED_FROM_FILES) ? SERVED_AFTER_LOOKUP
                                                                           : SERVED_FROM_FILES;
    if (!job->fenced)
        pass->failure = session->fence_failure;
    else if (!job->replay && pass->event.attribute != ATTRIBUTE_CLEAR)
        temporaries_stop(session, job->id, &pass->failure);
    job->passes++;
    job->told_blocked = false;
    return true;
}

static void ignore_row(void *context, int64_t id)
{
    (void)context;
    (void)id;
}

static bool is_small(struct session *session, const struct pass *pass)
{
    WALK(walk);
    walk.skipped = pass->walk.skipped;
    return walk_run(session->db, session->config, &pass->event, &walk, SMALL_STEPS, true,
                    ignore_row, NULL);
}

/* True at the end of the pass. */
static bool walk_some(struct job *job, int64_t steps)
{
    struct session *session = job->session;
    struct pass *pass = job->pass;
    if (pass->event.attribute == ATTRIBUTE_CLEAR)
        return pass->final = true;
    /*
     * The answer need not wait for these rows, nor compete with them for the disk and processors.
     * A small job is finished first, to say what matched.
     */
    if (pass->walk.skipped == SERVED_FROM_FILES && job->round == session->round &&
        pass->event.type != SELECT_URI && !is_small(session, pass)) {
        job->retry_at = clock_steady() + HEAD_START;
        return false;
    }
    bool ended = walk_run(session->db, session->config, &pass->event, &pass->walk, steps, true,
                          apply_to_row, job);
    int64_t matched = batch_finish(&pass->batch, &pass->failure);
    if (matched && !job->replay)
        db_run(session->db, SQL_JOURNAL_CREDIT, INT(job->id), INT(matched));
    if (!ended || pass->walk.skipped != SERVED_AFTER_LOOKUP ||
        !(session->config->servings & SERVED_AFTER_LOOKUP))
        return ended;
    walk_free(&pass->walk);
    pass->walk.skipped = SERVED_FROM_FILES;
    return walk_some(job, steps);
}

/* True if the job is finished. */
static bool take_turn(struct job *job, int64_t steps)
{
    struct session *session = job->session;
    struct pass *pass = job->pass;
    pass->final &= is_index_whole(job);
    bool ended = walk_some(job, steps), sound = pass->final && !pass->failure.code;
    bool finished = ended && sound;
    /* The caches that remain obey the tombstones. */
    if (!finished && pass->walk.skipped == SERVED_FROM_FILES &&
        (sound || !(session->config->servings & SERVED_FROM_FILES))) {
        session->progressed |= db_run(session->db, SQL_JOURNAL_SET_EFFECTIVE, INT(job->id));
        if (!job->replay)
            release_start(job);
    }
    if (!ended)
        return false;

    if (finished) {
        finish(job);
    } else if (pass->failure.code) {
        if (!text_equal(pass->failure.message, pass->entry.trouble.message))
            log_warning("invalidation %" PRId64 ": %s", job->id, pass->failure.message);
        report_trouble(job, pass->failure.message);
        job->told_blocked = true;
        job->retry_at = clock_steady() + smaller(job->passes, 30) * SECOND / 2;
    }
    end_pass(job);
    return finished;
}

larder_time jobs_run(struct session *session)
{
    size_t event_bytes = 0;
    int64_t active = 1;
    larder_time pause = SECOND;
    for (const struct job *job = session->jobs; job; job = job->next) {
        active += job->pass != NULL;
        event_bytes += job->pass ? job->pass->event.selectors.length : 0;
    }
    struct job **link = &session->jobs;
    for (struct job *job; (job = *link) && db_ok(session->db);) {
        if ((job->pass ? clock_steady() >= job->retry_at : begin_pass(job, &event_bytes)) &&
            take_turn(job, larger(ROUND_STEPS / active, LEAST_STEPS))) {
            *link = job->next;
            free_job(job);
            continue;
        }
        if (!job->pass && job->passes && session->blocker.code && !job->told_blocked &&
            session->listed_through >= job->round) {
            report_trouble(job, session->blocker.message);
            job->told_blocked = true;
        }
        if (job->pass || !job->passes)
            pause = smaller(pause, larger(job->retry_at - clock_steady(), 0));
        link = &job->next;
    }
    while (*link)
        link = &(*link)->next;
    session->jobs_end = link;
    return pause;
}

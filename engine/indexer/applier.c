#include "engine/indexer/applier.h"

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/index/journal.h"
#include "engine/indexer/job.h"

enum {
    ROUND_STEPS = 2048,
    LEAST_STEPS = 64
};

static bool add_jobs(struct applier *applier)
{
    const struct round *round = applier->round;
    struct job **end = &applier->jobs, *job = NULL;
    while (*end)
        end = &(*end)->next;
    QUERY(query, round->db, SQL_JOURNAL_UNSYNCED, .after_id = INT(applier->last_entry));
    for (; query_next(&query) && (job = *end = db_allocate(round->db, sizeof *job));
         end = &job->next) {
        *job = (struct job){.scanner = applier->scanner,
                            .id = applier->last_entry = query.id.number,
                            .round = round->number,
                            .replay = query.done.number};
        job->state = job->replay ? JOB_WAITING : JOB_FENCING;
        /* An earlier indexer may have changed files for it. */
        job->touched_files = job->holds_start = round->number == 1;
        applier->last_invalidation = larger(applier->last_invalidation, query.at.number);
    }
    return job;
}

/* Stops the fills that passed a fence before it moved, except those that temporaries.c does. */
static void stop_fills(const struct config *config, struct larder_error *failure)
{
    const struct fence_kind *awaited = NULL;
    EACH_FOREIGN_CACHE (cache, config) {
        const struct fence_kind *kind = cache->kind->fence;
        if (!kind || !cache->fence)
            continue;
        if (kind != awaited)
            kind->await_workers();
        awaited = kind;
        if (kind->stop_fills)
            kind->stop_fills(cache, failure);
    }
}

static void move_fences(struct applier *applier)
{
    const struct round *round = applier->round;
    struct larder_error failure = {0};
    bool moved = false;
    for (size_t i = 0; i < round->config->cache_count; i++) {
        const struct cache *cache = &round->config->caches[i];
        fence_links links = 0;
        for (const struct job *job = applier->jobs; job && cache->fence; job = job->next) {
            EVENT(event);
            struct entry entry;
            if (job->state == JOB_FENCING && journal_get(round->db, job->id, &entry, &event))
                links |= fence_links_of(cache, &event);
        }
        fence_move(cache, links, &failure);
        moved |= links != 0;
    }
    if (moved)
        stop_fills(round->config, &failure);
    applier->fences_are_clean &= !moved;
    for (struct job *job = applier->jobs; job; job = job->next)
        if (job->state == JOB_FENCING)
            job_fenced(job, moved, failure.code ? &failure : NULL);
}

bool applier_load(struct applier *applier)
{
    const struct round *round = applier->round;
    if (round->number == 1 &&
        db_number(round->db, SQL_JOURNAL_ANY_AFTER, .now = INT(round->now + SECOND)))
        applier_clamp_times(applier);
    bool any = add_jobs(applier);
    if (round->number == 1) {
        /* A late fill may make an older entry unsynced again, which is no cause to replay it. */
        applier->last_entry = journal_horizon(round->db).latest;
        applier->last_invalidation = journal_horizon(round->db).latest_at;
    }
    move_fences(applier);
    return any;
}

larder_time applier_run(struct applier *applier, bool *progressed)
{
    size_t event_bytes = 0;
    int64_t active = 1;
    larder_time pause = SECOND;
    for (const struct job *job = applier->jobs; job; job = job->next) {
        active += job->pass != NULL;
        event_bytes += job_event_bytes(job);
    }
    applier->replays = applier->holding_start = 0;
    for (struct job **link = &applier->jobs, *job; (job = *link) && db_ok(applier->round->db);) {
        job_take_turn(job, larger(ROUND_STEPS / active, LEAST_STEPS), &event_bytes);
        *progressed |= job->progressed;
        if (job->state == JOB_DONE) {
            *link = job->next;
            job_free(job);
            continue;
        }
        if (job->pass || !job->passes || job->state == JOB_FENCING)
            pause = smaller(pause, larger(job->retry_at - clock_steady(), 0));
        applier->replays += job->replay;
        applier->holding_start += job->holds_start;
        link = &job->next;
    }
    return pause;
}

void applier_mend_fences(struct applier *applier)
{
    struct larder_error error;
    EACH_FOREIGN_CACHE (cache, applier->round->config)
        if (cache->fence && !fence_move(cache, fence_links_missing(cache), &error))
            log_warning("%s", error.message);
}

void applier_clean_fences(struct applier *applier)
{
    const struct config *config = applier->round->config;
    bool more = false;
    if (applier->fences_are_clean)
        return;
    EACH_FOREIGN_CACHE (cache, config)
        more |= cache->fence && cache->kind->fence->clean && cache->kind->fence->clean(cache);
    applier->fences_are_clean = !more;
}

void applier_clamp_times(struct applier *applier)
{
    const struct round *round = applier->round;
    log_warning("the clock has been set back");
    journal_clamp_times(round->db, round->config, round->now);
    db_run(round->db, SQL_STORED_CLAMP_REVIEWS, .now = INT(round->now));
    applier->last_invalidation = smaller(applier->last_invalidation, round->now);
    applier_mend_fences(applier);
}

void applier_free(struct applier *applier)
{
    for (struct job *job = applier->jobs, *next; job; job = next) {
        next = job->next;
        job_free(job);
    }
}

#include "engine/indexer/applier.h"

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/index/journal.h"
#include "engine/indexer/job.h"

enum {
    /* In rows. Most purges end in their first turn, and each later one takes about 2 ms. */
    FIRST_STEPS = 32,
    TURN_STEPS = 128,
    ROUND_TURNS = 16,
    /* Of a round's first turns, those that one sender may have. One that ends its job costs 1. */
    SENDER_ALLOWANCE = 64,
    UNFINISHED_COST = 8
};

/* An actor may go on to say which node of a fleet it came by. */
static size_t sender_of(const char *actor)
{
    size_t hash = 0;
    for (; *actor && *actor != ' '; actor++)
        hash = hash * 131 + (unsigned char)*actor;
    return hash % SENDERS;
}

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
                            .caches = ALL_CACHES,
                            .sender = sender_of(query.actor.text),
                            .replay = query.done.number};
        job->state = job->replay ? JOB_WAITING : JOB_FENCING;
        /* An earlier indexer may have changed files for it. */
        job->touched_files = job->holds_start = round->number == 1;
        applier->last_invalidation = larger(applier->last_invalidation, query.at.number);
    }
    return job;
}

/* Stops the fills that passed a fence before it moved, except those that temporaries.c does. */
static void stop_fills(struct applier *applier, cache_set caches, struct larder_error *failure)
{
    const struct config *config = applier->round->config;
    const struct fence_kind *awaited = NULL;
    EACH_FOREIGN_CACHE (cache, config) {
        const struct fence_kind *kind = cache->kind->fence;
        if (!kind || !cache->fence || !(caches & cache_bit(config, cache)))
            continue;
        if (kind != awaited)
            kind->await_workers();
        awaited = kind;
        if (kind->stop_fills)
            kind->stop_fills(cache, &applier->stopped, failure);
    }
}

static bool has_fence(const struct config *config)
{
    EACH_FOREIGN_CACHE (cache, config)
        if (cache->fence)
            return true;
    return false;
}

/* Adds to each cache's links, and returns the caches that have any to move for the job. */
static cache_set add_links(const struct job *job, fence_links *links)
{
    const struct round *round = job->scanner->round;
    EVENT(event);
    struct entry entry;
    cache_set moving = 0;
    if (!journal_get(round->db, job->id, &entry, &event))
        return 0;
    cache_set holding = caches_holding_event(round->db, round->config, &event);
    EACH_FOREIGN_CACHE (cache, round->config) {
        cache_set bit = cache_bit(round->config, cache);
        fence_links own = cache->fence && (holding & bit) ? fence_links_of(cache, &event) : 0;
        links[cache - round->config->caches] |= own;
        moving |= own ? bit : 0;
    }
    return moving;
}

static void move_fences(struct applier *applier)
{
    const struct round *round = applier->round;
    const struct config *config = round->config;
    struct larder_error failure = {0};
    cache_set moved = 0;
    AUTO(release_memory)
    fence_links *links = applier->jobs && has_fence(config)
                             ? db_allocate(round->db, config->cache_count * sizeof *links)
                             : NULL;
    for (const struct job *job = applier->jobs; job && links; job = job->next)
        moved |= job->state == JOB_FENCING ? add_links(job, links) : 0;
    for (size_t i = 0; moved && i < config->cache_count; i++)
        fence_move(&config->caches[i], links[i], &failure);
    stop_fills(applier, moved, &failure);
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

static void give_turn(struct job *job, int64_t steps, size_t *event_bytes, struct round_call *call)
{
    job_take_turn(job, steps, event_bytes);
    call->progressed |= job->progressed;
}

static bool is_long(const struct job *job, larder_time now)
{
    return job->pass && job->retry_at <= now;
}

/* True if one of them has moved along. */
static bool start_jobs(struct applier *applier, size_t *event_bytes, struct round_call *call)
{
    int spent[SENDERS] = {0};
    bool progressed = false;
    for (struct job *job = applier->jobs; job && db_ok(applier->round->db); job = job->next) {
        if (job->pass || spent[job->sender] >= SENDER_ALLOWANCE)
            continue;
        int passes = job->passes;
        give_turn(job, FIRST_STEPS, event_bytes, call);
        spent[job->sender] += job->passes == passes ? 0 : job->pass ? UNFINISHED_COST : 1;
        progressed |= job->progressed;
    }
    return progressed;
}

/* Senders take turns, and so do the jobs of each. */
static struct job *next_long_job(const struct applier *applier)
{
    const int64_t *turns = applier->sender_turns;
    larder_time now = clock_steady();
    struct job *next = NULL;
    for (struct job *job = applier->jobs; job; job = job->next)
        if (is_long(job, now) &&
            (!next || turns[job->sender] < turns[next->sender] ||
             (job->sender == next->sender && job->last_turn < next->last_turn)))
            next = job;
    return next;
}

/* The round ends as soon as somebody can be answered, or has something to write. */
static void continue_jobs(struct applier *applier, size_t *event_bytes, struct round_call *call)
{
    struct job *job;
    for (int i = 0; i < ROUND_TURNS && db_ok(applier->round->db) && (job = next_long_job(applier));
         i++) {
        job->last_turn = applier->sender_turns[job->sender] = ++applier->turns;
        give_turn(job, TURN_STEPS, event_bytes, call);
        if (job->progressed || call->writes_wait(call->context))
            return;
    }
}

larder_time applier_run(struct applier *applier, struct round_call *call)
{
    size_t event_bytes = 0;
    for (const struct job *job = applier->jobs; job; job = job->next)
        event_bytes += job_event_bytes(job);
    /* Long jobs give way to an answer, but never twice running. */
    applier->gave_way = start_jobs(applier, &event_bytes, call) && !applier->gave_way;
    if (!applier->gave_way)
        continue_jobs(applier, &event_bytes, call);

    larder_time pause = SECOND, now = clock_steady();
    applier->replays = applier->holding_start = 0;
    applier->is_busy = false;
    for (struct job **link = &applier->jobs, *job; (job = *link);) {
        if (job->state == JOB_DONE) {
            *link = job->next;
            job_free(job);
            continue;
        }
        if (job->pass || !job->passes || job->state == JOB_FENCING || job_can_repeat(job))
            pause = smaller(pause, larger(job->retry_at - now, 0));
        applier->is_busy |= is_long(job, now);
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
    stopped_fills_tend(&applier->stopped, applier->round->now);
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
    stopped_fills_close(&applier->stopped);
}

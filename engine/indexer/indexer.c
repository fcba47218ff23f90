/* The indexer's thread: commit the queued writes, run a round, sleep until there is more to do. */
#include "engine/indexer/indexer.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/handle/locks.h"
#include "engine/handle/reserve.h"
#include "engine/index/journal.h"
#include "engine/indexer/checkpointer.h"
#include "engine/indexer/queue.h"
#include "engine/indexer/registry.h"
#include "engine/indexer/session.h"

#define GATHERING_STEP (20 * MILLISECOND)
#define LONGEST_GATHERING (250 * MILLISECOND)

enum {
    /* About 1,000 fills, which a purge may have to wait for; a quarter of inotify's queue. */
    MOST_GATHERED_BYTES = 256 * 1024
};

struct indexer {
    struct larder *larder;
    enum indexer_mode mode;
    int locks;
    struct db *db;
    struct queue queue;
    struct session session;
    struct syncer syncer;
    struct checkpointer checkpointer;
    struct workers workers;
    struct cleanup cleanup;
    larder_time next_housekeeping;
    larder_time resume_at; /* after a failure */
    struct thread thread;
    _Atomic bool stopping;
    const struct config *_Atomic ready_for; /* NULL until every cache is indexed */
    const struct config *_Atomic started_for;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t progressed;
    uint64_t progress;
    bool hurried;
    struct larder_error trouble;
};

static bool interrupted(void *context)
{
    struct indexer *indexer = context;
    struct pollfd wake = {indexer->queue.wake, POLLIN, 0};
    return poll(&wake, 1, 0) > 0 || locks_held(indexer->locks, LOCK_TURN) ||
           !queue_is_empty(&indexer->queue);
}

/* SQLite's lock is not fair, and a busy indexer would hold it nearly all the time. */
static void let_commands_write(struct indexer *indexer)
{
    for (int i = 0; i < 100 && locks_held(indexer->locks, LOCK_TURN); i++)
        clock_sleep(MILLISECOND / 2);
}

/* The gateway's shortcut reads this, so set it before the commit that puts an entry in effect. */
static void set_unapplied(struct indexer *indexer, bool is_known)
{
    const struct session *session = &indexer->session;
    indexer->larder->unapplied = !is_known || !session_ready(session) ? UNKNOWN_ENTRY
                                 : session->applier.jobs              ? session->applier.last_entry
                                                                      : 0;
}

static void publish(struct indexer *indexer, const struct larder_error *trouble)
{
    set_unapplied(indexer, !trouble->code);
    indexer->ready_for = session_ready(&indexer->session) ? indexer->session.round.config : NULL;
    indexer->started_for =
        session_started(&indexer->session) ? indexer->session.round.config : NULL;
    pthread_mutex_lock(&indexer->mutex);
    if (trouble->code && !text_equal(trouble->message, indexer->trouble.message))
        log_warning("%s", trouble->message);
    indexer->trouble = *trouble;
    pthread_mutex_unlock(&indexer->mutex);
}

static void end_session(struct indexer *indexer)
{
    syncer_disown(&indexer->syncer);
    session_end(&indexer->session);
}

/* Returns how long the indexer may sleep. */
static larder_time run_round(struct indexer *indexer)
{
    struct session *session = &indexer->session;
    struct larder_error trouble = {0};
    larder_time pause = 0, now = clock_steady();
    if (now < indexer->resume_at)
        return indexer->resume_at - now;
    struct round_call call = {now >= indexer->next_housekeeping, interrupted, indexer, false};
    if (call.housekeeping)
        indexer->next_housekeeping = now + SECOND;

    bool begun = db_begin(indexer->db, DB_WRITE);
    /* Read under the write lock, it is as new as any that a journal entry was made under. */
    if (begun && session->round.number && !session_adopt(session, indexer->larder->config))
        end_session(indexer);
    if (begun && !session->round.number)
        session_begin(session,
                      &(struct session_setup){indexer->larder, indexer->db,
                                              indexer->mode != INDEXER_IN_COMMAND, &indexer->syncer,
                                              &indexer->workers, &indexer->cleanup});
    if (db_ok(indexer->db)) {
        pause = session_round(session, &call);
        set_unapplied(indexer, indexer->larder->unapplied != UNKNOWN_ENTRY);
        if (call.housekeeping) {
            queue_extend_log(&indexer->queue, indexer->db);
            reserve_fill(indexer->larder, db_number(indexer->db, SQL_DB_PAGE_COUNT) * DB_PAGE_SIZE);
        }
        syncer_tend(&indexer->syncer, &session->round);
    }
    reserve_cover_commit(indexer->larder, indexer->db, indexer->queue.log);
    struct horizon horizon = journal_horizon(indexer->db);
    if (db_end(indexer->db, &trouble)) {
        indexer->larder->seen_entry = horizon.latest;
        indexer->larder->seen_entry_at = horizon.latest_at;
    } else if (trouble.code != LARDER_BUSY || indexer->larder->identity.lost) {
        if (begun)
            end_session(indexer);
        reserve_release(indexer->larder);
        indexer->resume_at = clock_steady() + SECOND / 2;
    }
    indexer->larder->locked_out =
        !begun && trouble.code == LARDER_BUSY && !indexer->larder->identity.lost;
    publish(indexer, &trouble);
    if (call.progressed || indexer->larder->identity.lost)
        indexer_announce(indexer);
    return smaller(pause, SECOND);
}

static bool wait_for(struct pollfd *waited, nfds_t count, larder_time span)
{
    struct timespec time = clock_to_timespec(span);
    return ppoll(waited, count, &time, NULL) != 0;
}

/* File events that are handled together share a commit, and the pages that it writes. */
static void let_events_gather(struct pollfd *wake, int inotify, larder_time until)
{
    for (int queued = 0; clock_steady() < until && queued < MOST_GATHERED_BYTES;)
        if (wait_for(wake, 1, smaller(GATHERING_STEP, larger(until - clock_steady(), 0))) ||
            ioctl(inotify, FIONREAD, &queued) != 0)
            return;
}

static void sleep_until_needed(struct indexer *indexer, larder_time pause)
{
    const struct session *session = &indexer->session;
    int inotify = session->round.number ? session->watches.inotify : -1;
    struct pollfd waited[] = {{indexer->queue.wake, POLLIN, 0}, {inotify, POLLIN, 0}};
    larder_time until = clock_steady() + pause;
    if (pause > 0 && queue_is_empty(&indexer->queue) && wait_for(waited, 2, pause) &&
        !waited[0].revents && !session_is_urgent(session))
        let_events_gather(waited, inotify, smaller(until, clock_steady() + LONGEST_GATHERING));
    char wakes[256];
    while (read(indexer->queue.wake, wakes, sizeof wakes) == sizeof wakes)
        ;
}

static bool has_lingered_enough(struct indexer *indexer)
{
    const struct session *session = &indexer->session;
    return locks_held(indexer->locks, LOCK_WANTED) || locks_held(indexer->locks, LOCK_DAEMON) ||
           indexer->trouble.code ||
           (session_ready(session) && !session_expects_late_fills(session));
}

static void run(void *context)
{
    struct indexer *indexer = context;
    bool lingering = indexer->mode == INDEXER_AFTER_COMMAND;
    while (!indexer->stopping && !(lingering && has_lingered_enough(indexer))) {
        let_commands_write(indexer);
        queue_commit(&indexer->queue, indexer->db, indexer->larder);
        larder_time pause = run_round(indexer);
        queue_note_round(&indexer->queue);
        checkpointer_tend(&indexer->checkpointer, indexer->db);
        pause = smaller(pause, cleanup_tend(&indexer->cleanup, indexer->larder->config,
                                            indexer->session.applier.is_busy));
        if (pause > 0)
            pause = smaller(pause, queue_write_log_back(&indexer->queue, indexer->db));
        sleep_until_needed(indexer, lingering ? smaller(pause, 50 * MILLISECOND) : pause);
    }
    syncer_finish(&indexer->syncer, &indexer->session.round, !lingering);
    session_end(&indexer->session);
}

static bool prepare(struct indexer *indexer, struct larder_error *error)
{
    struct larder *larder = indexer->larder;
    larder->unapplied = UNKNOWN_ENTRY;
    if ((indexer->queue.wake = locks_open_wake(larder, error)) < 0 ||
        !(indexer->db = handle_connect(larder, error)) ||
        !(indexer->checkpointer.db = handle_connect(larder, error)))
        return false;
    db_set_timeout(indexer->db, indexer->mode == INDEXER_IN_DAEMON ? SECOND / 2 : 5 * SECOND);
    db_begin(indexer->db, DB_READ);
    db_script(indexer->db, SQL_DB_CONFIGURE_INDEXER);
    registry_require_cache(indexer->db, larder->config);
    if (!db_end(indexer->db, error) || (indexer->mode == INDEXER_IN_DAEMON &&
                                        !queue_start(&indexer->queue, larder, indexer->db, error)))
        return false;
    if (indexer->mode == INDEXER_AFTER_COMMAND)
        return true;
    if (indexer->mode == INDEXER_IN_DAEMON)
        cleanup_start(&indexer->cleanup, &indexer->workers);
    return thread_start(&indexer->thread, run, indexer, error);
}

bool indexer_start(struct larder *larder, enum indexer_mode mode, struct indexer **indexer,
                   struct larder_error *error)
{
    AUTO(release_descriptor) int locks = locks_open(larder, error);
    if (locks < 0 || !locks_take(locks, LOCK_INDEXER))
        return locks >= 0;
    if (!(*indexer = malloc(sizeof **indexer)))
        return fail_memory(error);
    **indexer = (struct indexer){.larder = larder,
                                 .mode = mode,
                                 .locks = locks,
                                 .checkpointer.larder = larder,
                                 .workers = WORKERS_INITIALIZER,
                                 .queue = {.mutex = PTHREAD_MUTEX_INITIALIZER,
                                           .committed = PTHREAD_COND_INITIALIZER,
                                           .wake = -1,
                                           .log = -1},
                                 .mutex = PTHREAD_MUTEX_INITIALIZER,
                                 .progressed = PTHREAD_COND_INITIALIZER};
    locks = -1;
    if (prepare(*indexer, error))
        return true;
    indexer_stop(*indexer);
    *indexer = NULL;
    return false;
}

void indexer_stop(struct indexer *indexer)
{
    if (!indexer)
        return;
    indexer->stopping = true;
    locks_wake(indexer->queue.wake);
    thread_join(&indexer->thread);
    queue_stop(&indexer->queue);
    cleanup_stop(&indexer->cleanup, indexer->larder->config);
    workers_stop(&indexer->workers);
    checkpointer_stop(&indexer->checkpointer);
    db_close(indexer->db);
    release_descriptor(&indexer->locks);
    free(indexer);
}

bool indexer_linger(struct larder *larder, struct larder_error *error)
{
    struct indexer *indexer = NULL;
    if (!indexer_start(larder, INDEXER_AFTER_COMMAND, &indexer, error))
        return false;
    if (indexer)
        run(indexer);
    indexer_stop(indexer);
    return true;
}

bool indexer_write(struct indexer *indexer, enum db_access access, db_writer *write, void *context,
                   const _Atomic bool *gives_up, struct larder_error *error)
{
    return queue_submit(&indexer->queue, access, write, context, gives_up, error);
}

uint64_t indexer_progress(struct indexer *indexer)
{
    pthread_mutex_lock(&indexer->mutex);
    uint64_t progress = indexer->progress;
    pthread_mutex_unlock(&indexer->mutex);
    return progress;
}

bool indexer_wait(struct indexer *indexer, uint64_t seen, larder_time deadline)
{
    pthread_mutex_lock(&indexer->mutex);
    while (indexer->progress == seen && !indexer->hurried &&
           clock_wait(&indexer->progressed, &indexer->mutex, deadline))
        ;
    bool moved = indexer->progress != seen && !indexer->hurried && clock_steady() < deadline;
    pthread_mutex_unlock(&indexer->mutex);
    return moved;
}

void indexer_announce(struct indexer *indexer)
{
    pthread_mutex_lock(&indexer->mutex);
    indexer->progress++;
    pthread_mutex_unlock(&indexer->mutex);
    pthread_cond_broadcast(&indexer->progressed);
}

void indexer_hurry(struct indexer *indexer)
{
    if (!indexer)
        return;
    pthread_mutex_lock(&indexer->mutex);
    indexer->hurried = true;
    pthread_cond_broadcast(&indexer->progressed);
    pthread_mutex_unlock(&indexer->mutex);
}

bool indexer_sound(struct indexer *indexer, struct larder_error *error)
{
    pthread_mutex_lock(&indexer->mutex);
    bool sound = !indexer->trouble.code;
    if (!sound)
        *error = indexer->trouble;
    pthread_mutex_unlock(&indexer->mutex);
    return sound;
}

bool indexer_ready(struct indexer *indexer)
{
    return indexer && indexer->ready_for == indexer->larder->config;
}

bool indexer_started(struct indexer *indexer)
{
    return indexer->started_for == indexer->larder->config;
}

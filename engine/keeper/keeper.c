/* The keeper's thread: commit the queued writes, run a round, sleep until there is more to do. */
#include "engine/keeper/keeper.h"

#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/keeper/checkpointer.h"
#include "engine/keeper/locks.h"
#include "engine/keeper/placer.h"
#include "engine/keeper/queue.h"
#include "engine/keeper/reaper.h"
#include "engine/keeper/syncer.h"

struct keeper {
    struct larder *larder;
    enum keeping keeping;
    int locks;
    struct db *db;
    struct queue queue;
    struct session session;
    struct syncer syncer;
    struct checkpointer checkpointer;
    struct reaper reaper;
    struct placer placer;
    larder_time next_housekeeping;
    larder_time resume_at; /* after a failure */
    pthread_t thread;
    bool has_thread;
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
    struct keeper *keeper = context;
    struct pollfd wake = {keeper->queue.wake, POLLIN, 0};
    return poll(&wake, 1, 0) > 0 || locks_held(keeper->locks, LOCK_TURN) ||
           !queue_is_empty(&keeper->queue);
}

/* SQLite's lock is not fair, and a busy keeper would hold it nearly all the time. */
static void let_guests_write(struct keeper *keeper)
{
    for (int i = 0; i < 100 && locks_held(keeper->locks, LOCK_TURN); i++)
        clock_sleep(MILLISECOND / 2);
}

static void publish(struct keeper *keeper, const struct larder_error *trouble)
{
    keeper->larder->journal_applied =
        session_ready(&keeper->session) && !keeper->session.jobs && !trouble->code;
    keeper->ready_for = session_ready(&keeper->session) ? keeper->session.config : NULL;
    keeper->started_for = session_started(&keeper->session) ? keeper->session.config : NULL;
    pthread_mutex_lock(&keeper->mutex);
    if (trouble->code && !text_equal(trouble->message, keeper->trouble.message))
        log_warning("%s", trouble->message);
    keeper->trouble = *trouble;
    pthread_mutex_unlock(&keeper->mutex);
    if (keeper->session.progressed)
        keeper_announce(keeper);
}

/* Returns how long the keeper may sleep. */
static larder_time run_round(struct keeper *keeper)
{
    struct session *session = &keeper->session;
    struct larder_error trouble = {0};
    larder_time pause = 0, now = clock_steady();
    if (now < keeper->resume_at)
        return keeper->resume_at - now;
    bool housekeeping = now >= keeper->next_housekeeping;
    if (housekeeping)
        keeper->next_housekeeping = now + SECOND;

    bool begun = db_begin(keeper->db, DB_WRITE);
    /* Read under the write lock, it is as new as any that a journal entry was made under. */
    if (begun && session->round && !session_adopt(session, keeper->larder->config))
        session_end(session);
    if (begun && !session->round) {
        *session =
            (struct session){.larder = keeper->larder,
                             .config = keeper->larder->config,
                             .db = keeper->db,
                             .remains = &keeper->reaper.held,
                             .placer = keeper->keeping == KEEP_RESIDENT ? &keeper->placer : NULL,
                             .keeping = keeper->keeping};
        session_begin(session);
    }
    if (db_ok(keeper->db)) {
        pause = session_round(session, housekeeping, interrupted, keeper);
        if (session->jobs)
            keeper->larder->journal_applied = false;
        syncer_tend(&keeper->syncer, session);
    }
    if (!db_end(keeper->db, &trouble) && trouble.code != LARDER_BUSY) {
        if (begun) {
            syncer_disown(&keeper->syncer);
            session_end(session);
        }
        keeper->resume_at = clock_steady() + SECOND / 2;
    }
    publish(keeper, &trouble);
    return smaller(pause, SECOND);
}

static void wait_for(struct pollfd *waited, nfds_t count, larder_time span)
{
    struct timespec time = clock_to_timespec(span);
    ppoll(waited, count, &time, NULL);
}

static void sleep_until_needed(struct keeper *keeper, larder_time pause)
{
    const struct session *session = &keeper->session;
    struct pollfd waited[] = {{keeper->queue.wake, POLLIN, 0},
                              {session->round ? session->inotify : -1, POLLIN, 0}};
    if (pause > 0 && queue_is_empty(&keeper->queue)) {
        /* Letting file events gather saves commits, but a late fill must be met at once. */
        bool alert = session->round &&
                     larder_now() < session->last_invalidation + session->config->fill_window;
        larder_time rest = alert ? 0 : smaller(pause, 20 * MILLISECOND);
        if (rest)
            wait_for(waited, 1, rest);
        wait_for(waited, 2, pause - rest);
    }
    char wakes[256];
    while (read(keeper->queue.wake, wakes, sizeof wakes) == sizeof wakes)
        ;
}

static bool has_lingered_enough(struct keeper *keeper)
{
    const struct session *session = &keeper->session;
    return locks_held(keeper->locks, LOCK_WANTED) || locks_held(keeper->locks, LOCK_DAEMON) ||
           keeper->trouble.code ||
           (session->round && session_ready(session) &&
            session->now > session->last_invalidation + session->config->fill_window);
}

static void *keep(void *context)
{
    struct keeper *keeper = context;
    bool lingering = keeper->keeping == KEEP_LINGERING;
    while (!keeper->stopping && !(lingering && has_lingered_enough(keeper))) {
        let_guests_write(keeper);
        queue_commit(&keeper->queue, keeper->db);
        larder_time pause = run_round(keeper);
        queue_note_round(&keeper->queue);
        checkpointer_tend(&keeper->checkpointer, keeper->db);
        pause = smaller(pause, reaper_tend(&keeper->reaper));
        if (keeper->keeping == KEEP_RESIDENT)
            pause = smaller(pause, placer_tend(&keeper->placer, keeper->larder->config));
        sleep_until_needed(keeper, lingering ? smaller(pause, 50 * MILLISECOND) : pause);
    }
    syncer_finish(&keeper->syncer, &keeper->session, !lingering);
    session_end(&keeper->session);
    checkpointer_stop(&keeper->checkpointer);
    if (keeper->keeping == KEEP_RESIDENT)
        placer_stop(&keeper->placer, keeper->larder->config);
    return NULL;
}

static bool prepare(struct keeper *keeper, struct larder_error *error)
{
    struct larder *larder = keeper->larder;
    if ((keeper->queue.wake = locks_open_wake(larder, error)) < 0 ||
        !(keeper->db = db_open(larder->database_path.data, error)))
        return false;
    db_set_patience(keeper->db, keeper->keeping == KEEP_RESIDENT ? SECOND / 2 : 5 * SECOND);
    db_watch_log(keeper->db);
    db_script(keeper->db, sql_files[SQL_DB_CONFIGURE_KEEPER].text);
    if (!db_end(keeper->db, error) || (keeper->keeping == KEEP_RESIDENT &&
                                       !queue_start(&keeper->queue, larder, keeper->db, error)))
        return false;
    if (keeper->keeping == KEEP_LINGERING)
        return true;
    if (keeper->keeping == KEEP_RESIDENT)
        reaper_start(&keeper->reaper);
    keeper->has_thread = pthread_create(&keeper->thread, NULL, keep, keeper) == 0;
    return keeper->has_thread || fail(error, LARDER_FAILED, "cannot start a thread");
}

bool keeper_start(struct larder *larder, enum keeping keeping, struct keeper **keeper,
                  struct larder_error *error)
{
    AUTO(release_descriptor) int locks = locks_open(larder, error);
    if (locks < 0 || !locks_take(locks, LOCK_KEEPER))
        return locks >= 0;
    if (!(*keeper = malloc(sizeof **keeper)))
        return fail_memory(error);
    **keeper = (struct keeper){.larder = larder,
                               .keeping = keeping,
                               .locks = locks,
                               .checkpointer.larder = larder,
                               .queue = {.mutex = PTHREAD_MUTEX_INITIALIZER,
                                         .committed = PTHREAD_COND_INITIALIZER,
                                         .wake = -1,
                                         .log = -1},
                               .mutex = PTHREAD_MUTEX_INITIALIZER,
                               .progressed = PTHREAD_COND_INITIALIZER};
    locks = -1;
    if (prepare(*keeper, error))
        return true;
    keeper_stop(*keeper);
    *keeper = NULL;
    return false;
}

void keeper_stop(struct keeper *keeper)
{
    if (!keeper)
        return;
    keeper->stopping = true;
    if (keeper->has_thread) {
        locks_wake(keeper->queue.wake);
        pthread_join(keeper->thread, NULL);
    }
    queue_stop(&keeper->queue);
    reaper_stop(&keeper->reaper);
    db_close(keeper->db);
    release_descriptor(&keeper->locks);
    free(keeper);
}

bool keeper_linger(struct larder *larder, struct larder_error *error)
{
    struct keeper *keeper = NULL;
    if (!keeper_start(larder, KEEP_LINGERING, &keeper, error))
        return false;
    if (keeper)
        keep(keeper);
    keeper_stop(keeper);
    return true;
}

bool keeper_write(struct keeper *keeper, enum db_access access, engine_writer *write, void *context,
                  struct larder_error *error)
{
    return queue_submit(&keeper->queue, access, write, context, error);
}

uint64_t keeper_progress(struct keeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    uint64_t progress = keeper->progress;
    pthread_mutex_unlock(&keeper->mutex);
    return progress;
}

bool keeper_wait(struct keeper *keeper, uint64_t seen, larder_time deadline)
{
    pthread_mutex_lock(&keeper->mutex);
    while (keeper->progress == seen && !keeper->hurried &&
           clock_wait(&keeper->progressed, &keeper->mutex, deadline))
        ;
    bool moved = keeper->progress != seen && !keeper->hurried && clock_steady() < deadline;
    pthread_mutex_unlock(&keeper->mutex);
    return moved;
}

void keeper_announce(struct keeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    keeper->progress++;
    pthread_mutex_unlock(&keeper->mutex);
    pthread_cond_broadcast(&keeper->progressed);
}

void keeper_hurry(struct keeper *keeper)
{
    pthread_mutex_lock(&keeper->mutex);
    keeper->hurried = true;
    pthread_cond_broadcast(&keeper->progressed);
    pthread_mutex_unlock(&keeper->mutex);
}

bool keeper_sound(struct keeper *keeper, struct larder_error *error)
{
    pthread_mutex_lock(&keeper->mutex);
    bool sound = !keeper->trouble.code;
    if (!sound)
        *error = keeper->trouble;
    pthread_mutex_unlock(&keeper->mutex);
    return sound && queue_has_log(&keeper->queue, error);
}

bool keeper_ready(struct keeper *keeper)
{
    return keeper->ready_for == keeper->larder->config;
}

bool keeper_started(struct keeper *keeper)
{
    return keeper->started_for == keeper->larder->config;
}

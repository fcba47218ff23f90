#include "engine/indexer/access.h"

#include "engine/base/clock.h"
#include "engine/handle/locks.h"
#include "engine/indexer/checkpointer.h"
#include "engine/indexer/indexer.h"

bool access_write(struct larder *larder, enum db_access access, db_writer *write, void *context,
                  struct larder_error *error)
{
    if (!identity_check(&larder->identity, error))
        return false;
    if (larder->resident)
        return indexer_write(larder->resident, access, write, context, NULL, error);

    AUTO(release_descriptor) int locks = locks_open(larder, error);
    if (locks < 0)
        return false;
    struct db *db = handle_borrow(larder);
    locks_take(locks, LOCK_TURN);
    bool begun = db_begin(db, access);
    release_descriptor(&locks);
    if (begun)
        write(db, context);
    bool ok = db_end(db, error);
    if (ok)
        checkpointer_run_if_idle(larder, db);
    return handle_read_end(larder, db, error) && ok;
}

bool access_write_unless_locked(struct larder *larder, enum db_access access, db_writer *write,
                                void *context, struct larder_error *error)
{
    if (!larder->resident || larder->identity.lost)
        return access_write(larder, access, write, context, error);
    return indexer_write(larder->resident, access, write, context, &larder->locked_out, error);
}

static bool test(struct larder *larder, db_condition *holds, void *context, bool *held,
                 struct larder_error *error)
{
    struct db *db = handle_read(larder);
    *held = holds(db, context);
    return handle_read_end(larder, db, error);
}

static bool tell_progress(struct db *db, void *context)
{
    const struct larder *larder = context;
    QUERY(query, db, SQL_STATS_PROGRESS);
    if (!query_next(&query))
        return false;
    bool applying = !query.directories_due.number && !query.matched.null;
    larder->on_progress(applying ? "responses invalidated" : "responses indexed",
                        applying ? query.matched.number : query.stored.number);
    return true;
}

static bool await_as_command(struct larder *larder, db_condition *holds, void *context,
                             larder_time deadline, struct indexer **own, struct larder_error *error)
{
    AUTO(release_descriptor) int locks = locks_open(larder, error);
    if (locks < 0)
        return false;
    locks_take(locks, LOCK_WANTED);
    locks_wake_indexer(larder);
    larder_time next_report = clock_steady() + SECOND / 10;
    for (larder_time pause = MILLISECOND / 2;; pause = smaller(pause * 5 / 4, 20 * MILLISECOND)) {
        bool held;
        if (!test(larder, holds, context, &held, error))
            return false;
        if (held || (!*own && clock_steady() >= deadline))
            return true;
        if (larder->on_progress && clock_steady() >= next_report) {
            test(larder, tell_progress, larder, &held, error);
            next_report = clock_steady() + SECOND / 4;
        }
        if (*own && !indexer_sound(*own, error))
            return false;
        if (!*own && !locks_held(locks, LOCK_DAEMON) &&
            !indexer_start(larder, INDEXER_IN_COMMAND, own, error))
            return false;
        clock_sleep(pause);
    }
}

bool access_watch(struct larder *larder, db_condition *holds, void *context, larder_time timeout,
                  struct larder_error *error)
{
    struct indexer *indexer = larder->resident;
    larder_time deadline = clock_steady() + timeout;
    /* Not every change is announced, so the last look is taken when the time is up. */
    for (bool last = timeout <= 0;;) {
        bool held;
        uint64_t seen = indexer ? indexer_progress(indexer) : 0;
        if (!test(larder, holds, context, &held, error))
            return false;
        if (held || last)
            return true;
        if (!indexer)
            clock_sleep(2 * MILLISECOND);
        last = indexer ? !indexer_wait(indexer, seen, deadline) : clock_steady() >= deadline;
    }
}

bool access_await(struct larder *larder, db_condition *holds, void *context, larder_time timeout,
                  struct larder_error *error)
{
    if (larder->resident)
        return access_watch(larder, holds, context, timeout, error);
    struct indexer *own = NULL;
    bool ok = await_as_command(larder, holds, context, clock_steady() + timeout, &own, error);
    indexer_stop(own);
    if (larder->on_progress)
        larder->on_progress(NULL, 0);
    return ok;
}

#include "engine/indexer/checkpointer.h"

#include <inttypes.h>

#include "engine/base/clock.h"
#include "engine/base/disk.h"
#include "engine/base/log.h"
#include "engine/handle/locks.h"

/* In pages. */
enum {
    /* So that the log starts over within the space that it has. */
    WORTH_COPYING_IF_SHORT = 128,
    WORTH_COPYING = 2000,
    LONGEST_LOG = 16000,
    LONGEST_HELD_LOG = 256 * 1024
};

/* A reader that takes longer than this is no ordinary query. */
#define LONG_READ (2 * SECOND)

/* A failure loses nothing, since the pages stay in the log. The read has the files checked. */
static void checkpoint(void *db)
{
    struct larder_error ignored;
    db_begin(db, DB_READ);
    if (!db_end(db, &ignored))
        return;
    db_script(db, SQL_DB_CHECKPOINT);
    db_end(db, &ignored);
}

/*
 * Nothing can end another program's read. But the daemon can go on in a copy of the database, and
 * leave the reader the old file. That is worth it once the log has half of the room that there was.
 */
static void handle_held_log(struct checkpointer *checkpointer, struct db *writer, struct disk disk)
{
    struct larder *larder = checkpointer->larder;
    int64_t length = db_log(writer).length, size = length * DB_FRAME_SIZE;
    bool is_too_long = length >= LONGEST_HELD_LOG || size >= disk.free;
    if (!is_too_long &&
        (length < LONG_LOG || clock_steady() < checkpointer->held_since + LONG_READ))
        return;
    if (!checkpointer->has_grown)
        log_warning("%s has grown to %" PRId64 " MB, and cannot be emptied while another program "
                    "keeps a transaction open; end that one",
                    db_log_path(writer), size / 1000000);
    checkpointer->has_grown = true;
    if (!is_too_long || !larder->is_daemon || clock_steady() < larder->next_move)
        return;
    struct larder_error ignored;
    db_begin(writer, DB_READ);
    int64_t pages = db_number(writer, SQL_DB_PAGE_COUNT);
    if (db_end(writer, &ignored) && (pages < length || length >= LONGEST_HELD_LOG) &&
        pages * DB_PAGE_SIZE < disk.free)
        larder->must_move = true;
}

/* A copy that gets no further than the one before is held up by a reader. */
static void note_outcome(struct checkpointer *checkpointer, struct db_log log)
{
    bool is_held = log.length >= checkpointer->before.length && log.copied < log.length &&
                   log.copied == checkpointer->before.copied;
    if (!is_held)
        checkpointer->held_since = 0;
    else if (!checkpointer->held_since)
        checkpointer->held_since = clock_steady();
    checkpointer->is_unchecked = false;
}

void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer)
{
    if (thread_busy(&checkpointer->thread) && db_log(writer).length < 2 * LONGEST_LOG)
        return;
    thread_join(&checkpointer->thread);
    struct db_log log = db_log(writer);
    bool is_due = clock_steady() >= checkpointer->next_try;
    if (checkpointer->is_unchecked)
        note_outcome(checkpointer, log);
    if (checkpointer->has_grown && !checkpointer->held_since && is_due) {
        checkpointer->next_try = clock_steady() + SECOND;
        if (db_empty_log(writer, false)) {
            log_notice("%s has been emptied", db_log_path(writer));
            checkpointer->has_grown = false;
            return;
        }
        log = db_log(writer);
    }
    int64_t waiting = log.length - log.copied;
    if (!waiting)
        checkpointer->held_since = 0;
    if (waiting < (checkpointer->held_since ? 1 : WORTH_COPYING_IF_SHORT))
        return;

    struct disk disk = disk_at(checkpointer->larder->config->state);
    bool is_short = disk_is_short(disk) || disk.free < 2 * WORTH_COPYING * DB_FRAME_SIZE;
    int64_t step = is_short ? WORTH_COPYING_IF_SHORT : WORTH_COPYING;
    if (checkpointer->held_since ? !is_due && log.length < checkpointer->before.length + step
                                 : waiting < step)
        return;
    if (checkpointer->held_since)
        handle_held_log(checkpointer, writer, disk);
    checkpointer->before = log;
    checkpointer->is_unchecked = true;
    checkpointer->next_try = clock_steady() + SECOND / 2;
    /*
     * The log starts over only if all of it is copied between two writes, so in the end they pause.
     */
    if (is_short || log.length >= LONGEST_LOG)
        checkpoint(writer);
    else
        thread_start(&checkpointer->thread, checkpoint, checkpointer->db, NULL);
}

void checkpointer_stop(struct checkpointer *checkpointer)
{
    thread_join(&checkpointer->thread);
    db_close(checkpointer->db);
}

static bool is_worth_copying(struct db *db)
{
    struct db_log log = db_log(db);
    return log.length - log.copied >= WORTH_COPYING;
}

void checkpointer_run_if_idle(const struct larder *larder, struct db *db)
{
    struct larder_error ignored;
    AUTO(release_descriptor) int locks = is_worth_copying(db) ? locks_open(larder, &ignored) : -1;
    if (locks >= 0 && locks_take(locks, LOCK_INDEXER) && is_worth_copying(db))
        checkpoint(db);
}

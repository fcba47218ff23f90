#include "engine/indexer/checkpointer.h"

/* In pages. */
enum {
    WORTH_COPYING = 2000,
    LONGEST_LOG = 16000
};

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

void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer)
{
    int64_t length = db_log_length(writer);
    if (thread_busy(&checkpointer->thread) && length < 2 * LONGEST_LOG)
        return;
    thread_join(&checkpointer->thread);
    if (length < checkpointer->copied)
        checkpointer->copied = 0;
    if (length - checkpointer->copied < WORTH_COPYING)
        return;
    checkpointer->copied = length;
    /*
     * The log starts over only if all of it is copied between two writes, so in the end they pause.
     */
    if (length >= LONGEST_LOG)
        checkpoint(writer);
    else
        thread_start(&checkpointer->thread, checkpoint, checkpointer->db, NULL);
}

void checkpointer_stop(struct checkpointer *checkpointer)
{
    thread_join(&checkpointer->thread);
    db_close(checkpointer->db);
}

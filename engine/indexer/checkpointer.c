#include "engine/indexer/checkpointer.h"

/* In pages. */
enum {
    WORTH_COPYING = 2000,
    LONGEST_LOG = 16000
};

/* A failure loses nothing, since the pages stay in the log. */
static void checkpoint(void *db)
{
    struct larder_error ignored;
    db_script(db, SQL_DB_CHECKPOINT);
    db_end(db, &ignored);
}

void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer)
{
    int64_t length = db_log_length(writer);
    if (background_busy(&checkpointer->background) && length < 2 * LONGEST_LOG)
        return;
    background_join(&checkpointer->background);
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
        background_start(&checkpointer->background, checkpoint, checkpointer->db);
}

void checkpointer_stop(struct checkpointer *checkpointer)
{
    background_join(&checkpointer->background);
    db_close(checkpointer->db);
}

#include "engine/keeper/checkpointer.h"

/* In pages. */
enum {
    WORTH_COPYING = 2000,
    LONGEST_LOG = 16000
};

/* A failure loses nothing, since the pages stay in the log. */
static void checkpoint(struct db *db)
{
    struct larder_error ignored;
    db_script(db, sql_files[SQL_DB_CHECKPOINT].text);
    db_end(db, &ignored);
}

static void *copy(void *context)
{
    struct checkpointer *checkpointer = context;
    struct larder_error ignored;
    if (!checkpointer->db)
        checkpointer->db = db_open(checkpointer->larder->database_path.data, &ignored);
    if (checkpointer->db)
        checkpoint(checkpointer->db);
    checkpointer->finished = true;
    return NULL;
}

static void join(struct checkpointer *checkpointer)
{
    if (checkpointer->running)
        pthread_join(checkpointer->thread, NULL);
    checkpointer->running = false;
}

void checkpointer_tend(struct checkpointer *checkpointer, struct db *writer)
{
    int64_t length = db_log_length(writer);
    if (checkpointer->running && !checkpointer->finished && length < 2 * LONGEST_LOG)
        return;
    join(checkpointer);
    if (length < checkpointer->copied)
        checkpointer->copied = 0;
    if (length - checkpointer->copied < WORTH_COPYING)
        return;
    checkpointer->copied = length;
    checkpointer->finished = false;
    /*
     * The log starts over only if all of it is copied between two writes, so in the end they pause.
     */
    if (length >= LONGEST_LOG)
        checkpoint(writer);
    else
        checkpointer->running =
            pthread_create(&checkpointer->thread, NULL, copy, checkpointer) == 0;
}

void checkpointer_stop(struct checkpointer *checkpointer)
{
    join(checkpointer);
    db_close(checkpointer->db);
}

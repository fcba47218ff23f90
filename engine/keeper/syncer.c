#include "engine/keeper/syncer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

#define INTERVAL (5 * SECOND)

static void *sync_caches(void *context)
{
    struct syncer *syncer = context;
    syncer->ok = true;
    for (size_t i = 0; i < syncer->config->cache_count; i++) {
        const char *path = syncer->config->caches[i].path;
        if (!path)
            continue;
        AUTO(release_descriptor) int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (directory < 0 ? errno != ENOENT : syncfs(directory) != 0) {
            struct larder_error error;
            error_set_errno(&error, "cannot sync %s", path);
            log_warning("%s", error.message);
            syncer->ok = false;
        }
    }
    syncer->finished = true;
    return NULL;
}

static void take_over(struct syncer *syncer, struct session *session)
{
    syncer->config = session->config;
    syncer->covered = session->unsynced;
    syncer->finished = syncer->ok = false;
    session->unsynced = (struct ids){0};
}

/* Entries that are not marked here are replayed at the next start. `db` may be NULL. */
static void collect(struct syncer *syncer, struct db *db)
{
    if (syncer->running)
        pthread_join(syncer->thread, NULL);
    for (size_t i = 0; db && syncer->ok && i < syncer->covered.count; i++)
        db_run(db, SQL_JOURNAL_SET_SYNCED, INT(syncer->covered.list[i]));
    free(syncer->covered.list);
    syncer->covered = (struct ids){0};
    syncer->running = false;
}

void syncer_tend(struct syncer *syncer, struct session *session)
{
    if (syncer->running && syncer->finished)
        collect(syncer, session->db);
    if (syncer->running || !session->unsynced.count)
        syncer->next_start = clock_steady() + INTERVAL;
    if (clock_steady() < syncer->next_start)
        return;
    take_over(syncer, session);
    syncer->running = pthread_create(&syncer->thread, NULL, sync_caches, syncer) == 0;
    if (!syncer->running)
        collect(syncer, NULL);
}

void syncer_disown(struct syncer *syncer)
{
    syncer->covered.count = 0;
}

static void collect_alone(struct syncer *syncer, struct db *db)
{
    struct larder_error ignored;
    bool writes = db && syncer->covered.count;
    if (writes)
        db_begin(db, DB_WRITE);
    collect(syncer, db);
    if (writes)
        db_end(db, &ignored);
}

void syncer_finish(struct syncer *syncer, struct session *session, bool thorough)
{
    collect_alone(syncer, session->db);
    if (thorough && session->unsynced.count) {
        take_over(syncer, session);
        sync_caches(syncer);
        collect_alone(syncer, session->db);
    }
}

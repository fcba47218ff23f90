#include "engine/indexer/syncer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

#define INTERVAL (5 * SECOND)

void syncer_add(struct session *session, int64_t id)
{
    struct ids *unsynced = &session->unsynced;
    /* Left off the list, it is merely replayed at the next start. */
    if (array_grow(&unsynced->list, unsynced->count, sizeof *unsynced->list))
        unsynced->list[unsynced->count++] = id;
}

void syncer_note_change(struct session *session, int64_t id)
{
    if (!session->oldest_changed || id < session->oldest_changed)
        session->oldest_changed = id;
    if (!db_run(session->db, SQL_JOURNAL_SET_UNSYNCED, INT(id)))
        return;
    syncer_add(session, id);
    /* Only another session has cause to replay it. */
    session->last_job = larger(session->last_job, id);
}

static void sync_caches(void *context)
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
}

static void take_over(struct syncer *syncer, struct session *session)
{
    syncer->config = session->config;
    syncer->covered = session->unsynced;
    syncer->ok = false;
    session->unsynced = (struct ids){0};
    session->oldest_changed = 0;
}

/* Entries that are neither marked here nor handed back are replayed at the next start. */
static void collect(struct syncer *syncer, struct session *session)
{
    background_join(&syncer->background);
    for (size_t i = 0; session->db && syncer->ok && i < syncer->covered.count; i++) {
        int64_t id = syncer->covered.list[i];
        if (session->oldest_changed && id >= session->oldest_changed)
            syncer_add(session, id);
        else
            db_run(session->db, SQL_JOURNAL_SET_SYNCED, INT(id));
    }
    free(syncer->covered.list);
    syncer->covered = (struct ids){0};
}

void syncer_tend(struct syncer *syncer, struct session *session)
{
    struct background *background = &syncer->background;
    if (background->started && !background_busy(background))
        collect(syncer, session);
    if (background->started || !session->unsynced.count)
        syncer->next_start = clock_steady() + INTERVAL;
    if (clock_steady() < syncer->next_start)
        return;
    take_over(syncer, session);
    if (!background_start(background, sync_caches, syncer))
        collect(syncer, session);
}

void syncer_disown(struct syncer *syncer)
{
    syncer->covered.count = 0;
}

static void collect_alone(struct syncer *syncer, struct session *session)
{
    struct db *db = session->db;
    struct larder_error ignored;
    bool writes = db && syncer->covered.count;
    if (writes)
        db_begin(db, DB_WRITE);
    collect(syncer, session);
    if (writes)
        db_end(db, &ignored);
}

void syncer_finish(struct syncer *syncer, struct session *session, bool thorough)
{
    collect_alone(syncer, session);
    if (thorough && session->unsynced.count) {
        take_over(syncer, session);
        sync_caches(syncer);
        collect_alone(syncer, session);
    }
}

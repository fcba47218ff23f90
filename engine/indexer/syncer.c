#include "engine/indexer/syncer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

#define INTERVAL (5 * SECOND)

void syncer_add(struct syncer *syncer, int64_t id)
{
    struct ids *unsynced = &syncer->unsynced;
    /* Left off the list, it is merely replayed at the next start. */
    if (array_grow(&unsynced->list, unsynced->count, sizeof *unsynced->list))
        unsynced->list[unsynced->count++] = id;
}

void syncer_note_change(struct syncer *syncer, struct db *db, int64_t id)
{
    if (!syncer->oldest_changed || id < syncer->oldest_changed)
        syncer->oldest_changed = id;
    if (db_run(db, SQL_JOURNAL_SET_UNSYNCED, .id = INT(id)))
        syncer_add(syncer, id);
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

static void take_over(struct syncer *syncer, const struct round *round)
{
    syncer->config = round->config;
    syncer->covered = syncer->unsynced;
    syncer->ok = false;
    syncer->unsynced = (struct ids){0};
    syncer->oldest_changed = 0;
}

/* Entries that are neither marked here nor handed back are replayed at the next start. */
static void collect(struct syncer *syncer, const struct round *round)
{
    thread_join(&syncer->thread);
    for (size_t i = 0; round->db && syncer->ok && i < syncer->covered.count; i++) {
        int64_t id = syncer->covered.list[i];
        if (syncer->oldest_changed && id >= syncer->oldest_changed)
            syncer_add(syncer, id);
        else
            db_run(round->db, SQL_JOURNAL_SET_SYNCED, .id = INT(id));
    }
    free(syncer->covered.list);
    syncer->covered = (struct ids){0};
}

void syncer_tend(struct syncer *syncer, const struct round *round)
{
    struct thread *thread = &syncer->thread;
    if (thread->started && !thread_busy(thread))
        collect(syncer, round);
    if (thread->started || !syncer->unsynced.count)
        syncer->next_start = clock_steady() + INTERVAL;
    if (clock_steady() < syncer->next_start)
        return;
    take_over(syncer, round);
    if (!thread_start(thread, sync_caches, syncer, NULL))
        collect(syncer, round);
}

void syncer_disown(struct syncer *syncer)
{
    syncer->covered.count = syncer->unsynced.count = 0;
    syncer->oldest_changed = 0;
}

static void collect_alone(struct syncer *syncer, const struct round *round)
{
    struct db *db = round->db;
    struct larder_error ignored;
    bool writes = db && syncer->covered.count;
    if (writes)
        db_begin(db, DB_WRITE);
    collect(syncer, round);
    if (writes)
        db_end(db, &ignored);
}

void syncer_finish(struct syncer *syncer, const struct round *round, bool thorough)
{
    collect_alone(syncer, round);
    if (thorough && syncer->unsynced.count) {
        take_over(syncer, round);
        sync_caches(syncer);
        collect_alone(syncer, round);
    }
    free(syncer->unsynced.list);
}

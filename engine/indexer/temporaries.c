#include "engine/indexer/temporaries.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "engine/base/clock.h"

/* A server writes the header as soon as it has created the file. */
#define HEADER_WAIT (20 * MILLISECOND)
/* A crash leaves files behind, and the server never removes them. */
#define LONGEST_SILENCE HOUR

struct temporary {
    size_t cache;
    int64_t directory_id;
    char directory[NAME_MAX + 1], name[NAME_MAX + 1];
};

void temporaries_note(struct temporaries *all, const struct file_key *file, const char *directory,
                      bool exists)
{
    size_t index = 0;
    while (index < all->count && (all->list[index].directory_id != file->directory_id ||
                                  !text_equal(all->list[index].name, file->name)))
        index++;
    if (index < all->count && !exists)
        all->list[index] = all->list[--all->count];
    if (index < all->count || !exists || strlen(directory) >= sizeof all->list->directory)
        return;
    if (!db_require_memory(all->round->db, array_grow(&all->list, all->count, sizeof *all->list)))
        return;
    struct temporary *added = &all->list[all->count++];
    added->cache = (size_t)(file->cache - all->round->config->caches);
    added->directory_id = file->directory_id;
    snprintf(added->directory, sizeof added->directory, "%s", directory);
    snprintf(added->name, sizeof added->name, "%s", file->name);
}

static bool is_abandoned(const struct place *place, const struct stored *stored, larder_time now)
{
    char path[PATH_MAX];
    struct stat status;
    return stored->fill.at < now - LONGEST_SILENCE &&
           fstatat(place->root, place_path(place, path), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           status.st_mtime * SECOND < now - LONGEST_SILENCE;
}

/* True if the file needs no more attention. It waits for a header until `deadline`. */
static bool stop_fill(struct temporaries *all, const struct temporary *file, int64_t entry,
                      larder_time deadline, struct larder_error *failure)
{
    const struct cache *cache = &all->round->config->caches[file->cache];
    struct place place = {.cache = cache,
                          .root = roots_descriptor(all->ingest->roots, cache),
                          .directory = file->directory,
                          .name = file->name};
    struct larder_error error;
    enum reading reading;
    STORED(stored);
    while ((reading = ingest_read(all->ingest, &place, &stored, &error)) == READ_DAMAGED &&
           clock_steady() < deadline)
        clock_sleep(MILLISECOND / 4);

    bool has_failed = reading == READ_UNREADABLE;
    if (reading == READ_RESPONSE && !stored.invalid) {
        stored.is_unfinished = true;
        struct tombstones latest = rows_tombstones(all->round->db, cache, &stored);
        bool is_soft = latest.hard_id < entry;
        if (latest.id < entry || (is_soft && stored.fill.was_expired))
            return is_abandoned(&place, &stored, all->round->now);
        has_failed =
            !cache->kind->invalidate(&place, is_soft ? CHANGE_EXPIRE : CHANGE_INVALIDATE, &error);
        if (!has_failed && db_run(all->round->db, SQL_JOURNAL_ADD_LATE, .id = INT(entry)))
            ingest_report_late_fill(all->ingest, entry, &stored.uri);
        /* A later entry may have more to do to it. */
        if (is_soft && !has_failed)
            return false;
    }
    if (has_failed) {
        *failure = error;
        return false;
    }
    /* It may have been renamed since the drain. Then the walk must find its row. */
    char name[NAME_MAX + 1];
    cache->kind->owns_temporary(file->name, name);
    ingest_file(all->ingest, &(struct file_key){cache, file->directory_id, name}, file->directory);
    return true;
}

void temporaries_stop(struct temporaries *all, int64_t entry, struct larder_error *failure)
{
    /* They all exist by now, so one wait gives each of them its time. */
    larder_time deadline = clock_steady() + HEADER_WAIT;
    for (size_t i = all->count; i-- > 0;)
        if (stop_fill(all, &all->list[i], entry, deadline, failure))
            all->list[i] = all->list[--all->count];
}

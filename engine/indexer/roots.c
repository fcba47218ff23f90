#include "engine/indexer/roots.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/inotify.h>

#include "engine/base/files.h"
#include "engine/base/log.h"

enum {
    OWN_EVENTS = 1 << 16
};

struct root {
    int descriptor;
    int cause; /* errno, if that is -1 */
};

void roots_open(struct roots *roots)
{
    size_t count = roots->round->config->cache_count;
    roots->own_events = db_allocate(roots->round->db, OWN_EVENTS * sizeof *roots->own_events);
    roots->list = db_allocate(roots->round->db, (count + 1) * sizeof *roots->list);
    for (size_t i = 0; roots->list && i < count; i++)
        roots->list[i].descriptor = -1;
}

void roots_close(struct roots *roots)
{
    for (size_t i = 0; roots->list && i < roots->round->config->cache_count; i++)
        release_descriptor(&roots->list[i].descriptor);
    free(roots->list);
    free(roots->own_events);
}

bool roots_refresh(struct roots *roots, const struct cache *cache)
{
    struct root *root = &roots->list[cache - roots->round->config->caches];
    struct stat named, held;
    int cause = identity_mount_is_stale(&roots->round->larder->identity, cache->path) ? ESTALE
                : stat(cache->path, &named) == 0                                      ? 0
                                                                                      : errno;
    if (root->descriptor < 0 ? cause && cause == root->cause
                             : !cause && fstat(root->descriptor, &held) == 0 &&
                                   held.st_ino == named.st_ino && held.st_dev == named.st_dev)
        return false;
    release_descriptor(&root->descriptor);
    root->descriptor = cause ? -1 : cache_open(cache);
    root->cause = cause || root->descriptor >= 0 ? cause : errno;
    if (root->descriptor >= 0)
        db_run(roots->round->db, SQL_CACHES_SET_SEEN, .name = TEXT(cache->section.name));
    return true;
}

int roots_descriptor(const struct roots *roots, const struct cache *cache)
{
    const struct root *root = &roots->list[cache - roots->round->config->caches];
    errno = root->cause;
    return root->descriptor;
}

struct place roots_place(const struct roots *roots, const struct file_key *file,
                         const char *directory)
{
    return (struct place){.cache = file->cache,
                          .root = roots_descriptor(roots, file->cache),
                          .directory = directory,
                          .name = file->name,
                          .removed = &roots->cleanup->held};
}

bool roots_change_file(const struct roots *roots, const struct row *row, enum change change,
                       struct larder_error *error)
{
    struct place place = row_place(row, roots_descriptor(roots, row->cache));
    place.removed = &roots->cleanup->held;
    if (place.root < 0 && errno == ESTALE && row->cache->path)
        return fail(error, LARDER_FAILED, "%s: " STALE_MOUNT, row->cache->path);
    return place_change(&place, change, error);
}

/* A response's files are named by a digest, and differ only after a dot. */
static uint64_t hash_event(const char *name, uint32_t mask, int64_t round)
{
    uint64_t hash = (uint64_t)round << 32 | mask;
    for (; *name && *name != '.'; name++)
        hash = (hash ^ hash >> 29 ^ (unsigned char)*name) * 0x9e3779b97f4a7c15;
    return hash;
}

/*
 * A server that stores the response again causes an event of another kind, so nothing is missed by
 * passing over these. nginx also writes in place, which is why its writes are never passed over.
 */
static void expect_event(const struct roots *roots, const struct row *row, enum change change)
{
    bool removes = change == CHANGE_PURGE || row->cache->kind->invalidates_by_removing;
    uint64_t hash = hash_event(buffer_text(&row->name), removes ? IN_DELETE : IN_CLOSE_WRITE,
                               roots->round->number);
    if (change != CHANGE_EXPIRE && cache_is_foreign(row->cache))
        roots->own_events[(hash >> 32) % OWN_EVENTS] = (uint32_t)hash;
}

bool roots_caused(const struct roots *roots, const char *name, uint32_t mask)
{
    uint64_t hash = hash_event(name, mask, roots->round->number - 1);
    return (mask == IN_DELETE || mask == IN_CLOSE_WRITE) &&
           roots->own_events[(hash >> 32) % OWN_EVENTS] == (uint32_t)hash;
}

bool roots_note_change(const struct roots *roots, const struct row *row, int64_t by,
                       enum change change)
{
    static const char *const verbs[] = {[CHANGE_INVALIDATE] = "invalidated",
                                        [CHANGE_PURGE] = "purged",
                                        [CHANGE_EXPIRE] = "expired"};
    log_debug("%s %s/%s%s %s%.0" PRId64, verbs[change],
              row->cache->path ? row->cache->path : row->cache->section.name,
              buffer_text(&row->directory), buffer_text(&row->name),
              by                       ? "for invalidation "
              : change == CHANGE_PURGE ? "as expired"
                                       : "as its file was found invalid",
              by);
    if (change != CHANGE_EXPIRE)
        cleanup_add(roots->cleanup, row);
    expect_event(roots, row, change);
    /* Nobody waits for an expiry. */
    return by ? reaper_invalidate(roots->reaper, row, by, change)
              : rows_invalidate(roots->round->db, row, by, change);
}

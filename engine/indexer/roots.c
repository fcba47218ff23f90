#include "engine/indexer/roots.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/files.h"
#include "engine/base/log.h"

struct root {
    int descriptor;
    int cause; /* errno, if that is -1 */
};

void roots_open(struct roots *roots)
{
    size_t count = roots->round->config->cache_count;
    roots->list = db_allocate(roots->round->db, (count + 1) * sizeof *roots->list);
    for (size_t i = 0; roots->list && i < count; i++)
        roots->list[i].descriptor = -1;
}

void roots_close(struct roots *roots)
{
    for (size_t i = 0; roots->list && i < roots->round->config->cache_count; i++)
        release_descriptor(&roots->list[i].descriptor);
    free(roots->list);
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
    return (struct place){file->cache,
                          roots_descriptor(roots, file->cache),
                          directory,
                          file->name,
                          &roots->cleanup->held,
                          0};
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
    return rows_invalidate(roots->round->db, row, by, change);
}

#include "engine/caches/cache.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "engine/base/files.h"
#include "engine/keys/unknown.h"

void stored_free(struct stored *stored)
{
    uri_free(&stored->uri);
    aliases_free(&stored->aliases);
    buffer_free(&stored->headers);
    buffer_free(&stored->vary);
    buffer_free(&stored->original.target);
}

int cache_open(const struct cache *cache)
{
    return cache->path ? open(cache->path, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
}

bool cache_keys_by_scheme(const struct cache *cache)
{
    return cache->keys.count ? keys_have_scheme(&cache->keys) : cache_is_foreign(cache);
}

bool cache_names_hosts(const struct cache *cache)
{
    return cache->kind->stores_with_rows || cache->origin.host[0] || cache->keys.server_names.count;
}

bool cache_names_host(const struct cache *cache, const char *host)
{
    for (size_t i = 0; cache->kind->stores_with_rows && i < cache->sites->count; i++)
        if (text_equal(cache->sites->list[i].origin.host, host))
            return true;
    return text_equal(cache->origin.host, host) || keys_name_host(&cache->keys, host);
}

void cache_publish_origin(const struct cache *cache, struct origin *origin)
{
    const char *host = cache->origin.host;
    if (*host && (!origin->host[0] || text_equal(origin->host, host))) {
        *origin = cache->origin;
    } else if (cache->scheme != SCHEME_ANY) {
        if (origin->port == scheme_port(origin->scheme))
            origin->port = scheme_port(cache->scheme);
        origin->scheme = cache->scheme;
    }
}

void cache_publish_origins(const struct cache *cache, struct stored *stored)
{
    cache_publish_origin(cache, &stored->uri.origin);
    for (size_t i = 0; i < stored->aliases.count; i++) {
        struct origin *origin = &stored->aliases.list[i].origin;
        /* One that has a host but no scheme is meant under both. */
        if (!origin->host[0] || origin->scheme != SCHEME_ANY)
            cache_publish_origin(cache, origin);
    }
}

bool cache_publishes_as(const struct cache *cache, struct origin keyed, const struct origin *public)
{
    bool was_so = origin_fits(&keyed, public);
    cache_publish_origin(cache, &keyed);
    return !was_so && origin_fits(&keyed, public);
}

bool place_change(const struct place *place, enum change change, struct larder_error *error)
{
    if (place->root < 0)
        return !place->cache->path || files_absent() || place_fail(place, "reach", error);
    return place->cache->kind->invalidate(place, change, error);
}

enum reading read_response(const struct place *place, int *kept, struct stored *stored,
                           struct larder_error *error)
{
    const struct cache_kind *kind = place->cache->kind;
    char path[PATH_MAX];
    struct statx status;
    AUTO(release_descriptor) int own = -1;
    int *file = kept ? kept : &own;
    *file =
        place->root < 0 ? -1 : files_open_quietly(place->root, place_path(place, path), O_RDONLY);
    if (*file < 0 && errno == ELOOP) {
        if (kind->placeholders && kind->placeholders->is(place))
            return READ_PLACEHOLDER;
        error_set(error, LARDER_INVALID, "it is a symbolic link, which larder does not follow");
        return READ_NO_URL;
    }
    if (*file < 0 && files_absent())
        return READ_NOTHING;
    if (*file < 0 || !files_status(*file, "", &status))
        return reading_failed(error);
    if (!S_ISREG(status.stx_mode))
        return READ_NOTHING;

    const struct statx_timestamp *birth = &status.stx_btime;
    bool has_birth = (status.stx_mask & STATX_BTIME) && birth->tv_sec;
    stored->size = (int64_t)status.stx_size;
    stored->inode = (int64_t)status.stx_ino;
    stored->stamp = files_stamp(&status);
    enum reading reading =
        kind->read(place, *file, has_birth ? birth->tv_sec * SECOND + birth->tv_nsec / 1000 : NEVER,
                   stored, error);
    cache_publish_origins(place->cache, stored);
    if (reading == READ_RESPONSE && place->cache->refuse_unindexed && stored->aliases.count &&
        text_equal(stored->uri.origin.host, UNKNOWN_KEY_HOST)) {
        error_set(error, LARDER_INVALID, "its key does not fit, and unindexed is set to refuse");
        return READ_NO_URL;
    }
    return reading;
}

const char *place_path(const struct place *place, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s%s", place->directory, place->name);
    return path;
}

bool place_fail(const struct place *place, const char *verb, struct larder_error *error)
{
    return fail_errno(error, "cannot %s %s/%s%s", verb, place->cache->path, place->directory,
                      place->name);
}

enum reading reading_failed(struct larder_error *error)
{
    error_set_errno(error, "it cannot be read");
    return READ_UNREADABLE;
}

bool place_remove_open(const struct place *place, int directory, const char *name, int *file)
{
    struct removed_files *removed = place->removed;
    if (!files_remove(directory, name))
        return false;
    size_t slot = removed && *file >= 0 ? removed->count++ : SIZE_MAX;
    if (removed && slot < removed->capacity) {
        removed->files[slot] = *file;
        *file = -1;
    }
    return true;
}

bool place_remove(const struct place *place, int directory, const char *name)
{
    const struct removed_files *removed = place->removed;
    AUTO(release_descriptor) int file = -1;
    if (removed && removed->count < removed->capacity &&
        (file = openat(directory, name, O_PATH | O_NOFOLLOW | O_CLOEXEC)) < 0 && errno == ENOENT)
        return true;
    return place_remove_open(place, directory, name, &file);
}

void removed_files_close(struct removed_files *removed)
{
    for (size_t i = 0; i < removed->count && i < removed->capacity; i++)
        release_descriptor(&removed->files[i]);
    removed->count = 0;
}

void opened_close(struct opened *opened)
{
    release_descriptor(&opened->directory);
    release_descriptor(&opened->file);
    buffer_free(&opened->start);
}

bool place_open(const struct place *place, size_t start_length, struct opened *opened,
                struct larder_error *error)
{
    opened->directory = files_open_beneath(place->root, place->directory, O_PATH | O_DIRECTORY);
    if (opened->directory >= 0)
        opened->file = files_open_quietly(opened->directory, place->name, O_RDWR);
    if (opened->file < 0)
        return files_absent() || place_fail(place, "change", error);
    return files_read_start(opened->file, start_length, &opened->start) || errno == ESPIPE ||
           place_fail(place, "read", error);
}

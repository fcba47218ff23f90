#include "engine/caches/cache.h"

#include <errno.h>
#include <fcntl.h>

#include "engine/base/files.h"

void stored_free(struct stored *stored)
{
    uri_free(&stored->uri);
    buffer_free(&stored->headers);
    buffer_free(&stored->vary);
}

/* "httpshop.example" is read as https and hop.example, but may be http and shop.example. */
static bool is_other_reading(const struct cache *cache, const struct origin *read, const char *host)
{
    return cache->key.fuses_scheme_and_host &&
           (read->scheme == SCHEME_HTTPS || cache->scheme != SCHEME_ANY) && host[0] == 's' &&
           text_equal(read->host, host + 1);
}

void cache_publish_origin(const struct cache *cache, struct origin *origin)
{
    const char *host = cache->origin.host;
    if (*host && (!origin->host[0] || text_equal(origin->host, host) ||
                  is_other_reading(cache, origin, host))) {
        *origin = cache->origin;
    } else if (cache->scheme != SCHEME_ANY) {
        if (origin->port == scheme_port(origin->scheme))
            origin->port = scheme_port(cache->scheme);
        origin->scheme = cache->scheme;
    }
}

bool cache_origin_matches(const struct cache *cache, const struct origin *stored,
                          const struct origin *wanted)
{
    bool same_host = text_equal(stored->host, wanted->host);
    if (!same_host && !is_other_reading(cache, stored, wanted->host))
        return false;
    enum scheme scheme = same_host || cache->scheme != SCHEME_ANY ? stored->scheme : SCHEME_HTTP;
    if (scheme != SCHEME_ANY && scheme != wanted->scheme)
        return false;
    if (stored->port == PORT_ANY || stored->port == wanted->port)
        return true;
    return stored->port == scheme_port(stored->scheme) &&
           wanted->port == scheme_port(wanted->scheme);
}

bool place_fail(const struct place *place, const char *verb, struct larder_error *error)
{
    return fail_errno(error, "cannot %s %s/%s%s", verb, place->cache->path, place->directory,
                      place->name);
}

bool place_remove(const struct place *place, int directory, const char *name)
{
    struct remains *remains = place->remains;
    AUTO(release_descriptor) int file = -1;
    if (remains && remains->count < remains->capacity &&
        (file = openat(directory, name, O_PATH | O_NOFOLLOW | O_CLOEXEC)) < 0 && errno == ENOENT)
        return true;
    if (!files_remove(directory, name))
        return false;
    size_t slot = file < 0 ? 0 : remains->count++;
    if (file >= 0 && slot < remains->capacity) {
        remains->files[slot] = file;
        file = -1;
    }
    return true;
}

void remains_close(struct remains *remains)
{
    for (size_t i = 0; i < remains->count && i < remains->capacity; i++)
        release_descriptor(&remains->files[i]);
    remains->count = 0;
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
        opened->file = files_open_beneath(opened->directory, place->name, O_RDWR);
    if (opened->file < 0)
        return files_absent() || place_fail(place, "change", error);
    return files_read_start(opened->file, start_length, &opened->start) || errno == ESPIPE ||
           place_fail(place, "read", error);
}

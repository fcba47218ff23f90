#include "engine/caches/read.h"

#include <errno.h>
#include <fcntl.h>

#include "engine/base/files.h"
#include "engine/caches/nginx/placeholder.h"
#include "engine/keys/unknown.h"

enum reading read_response(const struct place *place, int *kept, struct stored *stored,
                           struct larder_error *error)
{
    char path[PATH_MAX];
    struct statx status;
    AUTO(release_descriptor) int own = -1;
    int *file = kept ? kept : &own;
    *file =
        place->root < 0 ? -1 : files_open_quietly(place->root, place_path(place, path), O_RDONLY);
    if (*file < 0 && errno == ELOOP) {
        if (placeholder_is(place))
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
    enum reading reading = place->cache->kind->read(
        place, *file, has_birth ? birth->tv_sec * SECOND + birth->tv_nsec / 1000 : NEVER, stored,
        error);
    cache_publish_origins(place->cache, stored);
    if (reading == READ_RESPONSE && place->cache->refuse_unindexed && stored->aliases.count &&
        text_equal(stored->uri.origin.host, UNKNOWN_KEY_HOST)) {
        error_set(error, LARDER_INVALID, "its key does not fit, and unindexed is set to refuse");
        return READ_NO_URL;
    }
    return reading;
}

/* The gateway's writes to the index and to its files. */
#pragma once

#include "engine/gateway/lookup.h"

/* Where files are written until they are whole: in the cache, and so on its file system. */
#define SPOOL_NAME "spool"

/* A file in the spool. It is removed with this, unless it has been moved into the store. */
struct spooled {
    const struct cache *cache;
    int file;
    char path[48];
};
bool spooled_create(const struct larder *larder, struct spooled *spooled,
                    struct larder_error *error);
/* It evicts if the disk is short of space, and never takes the last of it. */
bool spooled_write(struct larder *larder, const struct spooled *spooled, const struct buffer *bytes,
                   int64_t offset, struct larder_error *error);
void spooled_remove(struct spooled *spooled);
/* Empties the spool, at the daemon's start. */
void store_clear_spool(const struct larder *larder);

/* What the origin has answered to a request for which `before` was the lookup. */
struct update {
    const struct request *request;
    const struct lookup *before;
    const struct response *response;
    bool storable;        /* otherwise it only removes what it supersedes */
    bool validated;       /* it is the response of `before`, confirmed by a 304 */
    struct spooled *body; /* a new large body, or NULL */
    /* Set once a fetch that began later has been answered. */
    const _Atomic bool *outdated;
};

/* Failures are logged: the gateway goes on without storing. */
void store_update(struct larder *larder, const struct update *update);
void store_note_failure(struct larder *larder, const struct request *request,
                        const struct lookup *before);

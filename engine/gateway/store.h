/* The gateway's reads and writes of the index and of its files. */
#pragma once

#include "engine/gateway/request.h"
#include "engine/index/rows.h"

/* Where files are written, beneath the state directory, until they are whole. */
#define SPOOL_NAME "spool"

struct lookup {
    bool ok;       /* false if the index could not be read, and so nothing may be stored */
    int64_t epoch; /* the latest journal entry at the time */
    bool has_rows; /* for the key, in any variant */
    bool uncacheable;
    bool withheld;      /* the request is personal, and what the key has is for anonymous ones */
    struct buffer vary; /* as the newest response has it */

    /* The rest is set only if a stored response matches the request. */
    bool present;
    struct found found;
    struct buffer groups;
    struct response response;
};

#define LOOKUP(name) AUTO(lookup_free) struct lookup name = {.response.body_file = -1}
/* Also makes it empty again. */
void lookup_free(struct lookup *lookup);

/* Reads the file that `found` names. False unless it could answer the request's key. */
bool store_load(const struct larder *larder, const struct request *request, struct lookup *lookup);
void store_lookup(struct larder *larder, const struct request *request, struct lookup *lookup);

/*
 * Whether a fetch that began at `epoch` may hold what an invalidation has since selected. Its
 * groups are not known yet, so any invalidation of a group counts.
 */
bool store_overtaken(struct larder *larder, const struct request *request, int64_t epoch);

/* A file in the spool. It is removed with this, unless it has been moved into the store. */
struct spooled {
    int state; /* the state directory; not owned */
    int file;
    char path[48];
};
bool spooled_create(const struct larder *larder, struct spooled *spooled,
                    struct larder_error *error);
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

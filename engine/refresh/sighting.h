/* What the cache holds for a queued request. */
#pragma once

#include "engine/index/refresh_queue.h"
#include "engine/index/rows.h"
#include "engine/refresh/fetcher.h"

struct sighting {
    struct row row; /* its id is 0 if nothing usable is stored */
    int64_t stamp;
    larder_time expires_at;
    larder_time review_at; /* 0 unless it may be a late fill */
    bool fresh;
    bool may_be_other;    /* it may be another variant than the request's fields select */
    bool varies;          /* on Accept-Encoding */
    struct stored stored; /* empty in an external cache */
    int file;
};

#define SIGHTING(name) AUTO(sighting_free) struct sighting name = {.file = -1}
/* Also makes it empty again. */
void sighting_free(struct sighting *sighting);

/*
 * `uri` is the request's, normalized. A response stored after `lenient_from` may be spelled in any
 * way, since a server may make its key from something other than what was sent.
 */
void sighting_find(struct db *db, const struct config *config,
                   const struct refresh_request *request, const struct uri *uri,
                   larder_time lenient_from, struct sighting *sighting);
bool sighting_same(const struct sighting *a, const struct sighting *b);
/* Whether its row is still as it was seen. */
bool sighting_stands(struct db *db, const struct sighting *sighting);
/* Whether nginx stored it from the origin's answer to the request that got this answer. */
bool sighting_is_from(const struct sighting *sighting, const struct fetch_answer *answer);
/* Whether nginx or Apache holds a redirect that it would also give to whoever follows it. */
bool sighting_is_loop(const struct sighting *sighting);
/* A db_writer that makes the sighting stale. The transaction keeps the indexer out meanwhile. */
void sighting_expire(struct db *db, void *context);
void sighting_remove(struct db *db, const struct sighting *sighting);

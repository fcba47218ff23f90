/* What the gateway has stored for a request, by the index and the file. */
#pragma once

#include "engine/gateway/request.h"
#include "engine/index/rows.h"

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
bool lookup_load(const struct request *request, struct lookup *lookup);
void lookup_find(struct larder *larder, const struct request *request, struct lookup *lookup);

/*
 * Whether a fetch that began at `epoch` may hold what an invalidation has since selected. Its
 * groups are not known yet, so any invalidation of a group counts.
 */
bool lookup_overtaken(struct larder *larder, const struct request *request, int64_t epoch);

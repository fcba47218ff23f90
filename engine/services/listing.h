/* Looking at the stored responses that an event selects. */
#pragma once

#include "engine/index/private_signs.h"
#include "engine/index/walk.h"
#include "engine/indexer/access.h"

/* Valid only during the visit. */
struct listed {
    const struct cache *cache;
    struct buffer uri;
    struct buffer file; /* empty for a cache that has none */
    struct buffer groups;
    const char *variant;       /* a digest, or NULL */
    const char *type;          /* or NULL */
    const char *etag;          /* or NULL */
    const char *private_signs; /* separated by spaces; NULL if they are not known */
    int status;
    int64_t size;
    enum larder_state state;
    struct timers timers; /* with `stale_for` the longer of its two allowances */
    larder_time last_modified;
    int64_t invalidated_by;
};

typedef void listing_visitor(void *context, const struct listed *listed);

struct listing {
    listing_visitor *visit; /* NULL merely to count */
    void *context;
    int64_t limit;
    /* If set, a response that only an alias brought into it is counted, but not visited. */
    const struct scope *scope;
    bool only_private;
    /* What has come of it. */
    int64_t count;
    bool more;          /* it stopped at the limit */
    bool outside_scope; /* a search could look nowhere */
};

/* Visits each response once, from where `walk` stands; or if that is NULL, from the start. */
bool listing_visit(struct larder *larder, const struct event *event, struct walk *walk,
                   struct listing *listing, struct larder_error *error);

/* Which of the selected responses to visit, and in what order. */
struct listing_choice {
    unsigned states; /* a bit for each enum larder_state; 0 for all */
    enum listing_order {
        LISTING_AS_INDEXED,
        LISTING_LARGEST_FIRST,
        LISTING_OLDEST_FIRST
    } order;
    bool only_private;
    int64_t limit;
    /* Called with the visitor's context after each thousand or so, outside any transaction. */
    void (*pause)(void *context);
};
/* An order costs 24 bytes of memory for each response that is selected. */
bool listing_choose(struct larder *larder, const struct event *event, struct listing_choice choice,
                    listing_visitor *visit, void *context, struct larder_error *error);
bool listing_count(struct larder *larder, const struct event *event, int64_t *count,
                   int64_t *unindexed, struct larder_error *error);

/* Appends to a list of strings the origins of the sites, and of what has been indexed so far. */
bool listing_origins(struct larder *larder, struct buffer *origins, struct larder_error *error);

/* Appends the response's members to an open JSON object. */
void listed_put(struct buffer *out, const struct listed *listed);

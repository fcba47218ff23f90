/* Looking at the stored responses that an event selects. */
#pragma once

#include "engine/index/walk.h"
#include "engine/indexer/access.h"

/* Valid only during the visit. */
struct listed {
    const struct cache *cache;
    struct buffer uri;
    struct buffer file; /* empty for a cache that has none */
    struct buffer groups;
    const char *variant; /* a digest, or NULL */
    const char *etag;    /* or NULL */
    int status;
    int64_t size;
    enum larder_state state;
    struct timers timers; /* with `stale_for` the longer of its two allowances */
    larder_time last_modified;
    int64_t invalidated_by;
};

typedef void listing_visitor(void *context, const struct listed *listed);

/*
 * Visits up to `limit` responses, each once, from where `walk` stands. Sets `more` if it stopped.
 */
bool listing_visit(struct larder *larder, const struct event *event, struct walk *walk,
                   int64_t limit, bool *more, listing_visitor *visit, void *context,
                   struct larder_error *error);
/* Which of the selected responses to visit, and in what order. */
struct listing_choice {
    unsigned states; /* a bit for each enum larder_state; 0 for all */
    enum listing_order {
        LISTING_AS_INDEXED,
        LISTING_LARGEST_FIRST,
        LISTING_OLDEST_FIRST
    } order;
    int64_t limit;
};
/* An order costs 16 bytes of memory for each response that is selected. */
bool listing_choose(struct larder *larder, const struct event *event, struct listing_choice choice,
                    listing_visitor *visit, void *context, struct larder_error *error);
bool listing_count(struct larder *larder, const struct event *event, int64_t *count,
                   int64_t *unindexed, struct larder_error *error);

/* Appends to a list of strings the origins of the sites, and of what has been indexed so far. */
bool listing_origins(struct larder *larder, struct buffer *origins, struct larder_error *error);

/* False for one that only an alias brought into the scope, and whose URI is not the caller's. */
bool listed_is_within(const struct listed *listed, const struct scope *scope);
/* Appends the response's members to an open JSON object. */
void listed_put(struct buffer *out, const struct listed *listed);

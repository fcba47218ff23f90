/* Keeping the index current, and asking how it is. */
#pragma once

#include "engine/indexer/access.h"

/* Each returns once the index has every file stored before the call. */
bool indexing_catch_up(struct larder *larder, larder_time timeout, struct larder_error *error);
/* Reads every file again, changed or not, and mends the totals if they are wrong. */
bool indexing_reindex(struct larder *larder, struct larder_error *error);
/*
 * For totals, which must be quick. Where catching up would mean polling many unwatched directories,
 * it leaves that to the daemon's next poll.
 */
bool indexing_catch_up_if_cheap(struct larder *larder, larder_time timeout,
                                struct larder_error *error);

/*
 * Removes the responses that are past their maximum stale time, or with `stale` all that are not
 * fresh, and trims the journal. A file of nginx or Apache stays for its own stale-if-error and
 * stale-while-revalidate. A dry run only counts.
 */
bool indexing_expire(struct larder *larder, bool stale, bool dry_run, int64_t *count,
                     struct larder_error *error);

/* For a command: an error if the index is kept under settings other than its own. */
bool indexing_check_settings(struct larder *larder, struct larder_error *error);
/* Whether a recent invalidation may have left fills in flight, with no daemon to catch them. */
bool indexing_should_linger(struct larder *larder);

struct cache_status {
    const struct cache *cache;
    bool ready;
    int64_t unindexed;
    int64_t unreadable;
    int64_t unwatched;
    int64_t unreadable_headers;
    int64_t unknown_keys;
    int64_t latest_entry; /* the latest that changed one of its responses, or 0 */
};

typedef void status_visitor(void *context, const struct cache_status *status);
/* Sets `healthy` if every cache is indexed and followed. */
bool indexing_status(struct larder *larder, bool *healthy, status_visitor *visit, void *context,
                     struct larder_error *error);
/* Appends the counts, and the fence's state unless that is NULL, to an open JSON object. */
void cache_troubles_put(struct buffer *out, const struct cache_status *status, const char *fence);
/* A status_visitor that appends a JSON object to a struct buffer. */
void cache_status_put(void *out, const struct cache_status *status);

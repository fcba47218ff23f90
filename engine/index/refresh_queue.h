/*
 * The queue of requests that refill the caches. A run is those of one event, or of one warm.
 * All of these functions run inside a transaction.
 */
#pragma once

#include "engine/index/db.h"
#include "engine/policy/refetch.h"

struct refresh_request {
    int64_t id;
    int64_t run;
    struct buffer cache; /* its name */
    struct buffer origin, target;
    int encoding;
    bool is_warm;
    larder_time outlast; /* a response that expires by then is to be renewed; or 0 */
    int64_t attempts;
    int64_t visits;
    /* Its run's. */
    struct buffer fields; /* a header section */
    larder_time spacing;
};

#define REFRESH_REQUEST(name) AUTO(refresh_request_free) struct refresh_request name = {0}
void refresh_request_free(struct refresh_request *request);

int64_t refresh_queue_start_run(struct db *db, int64_t entry, larder_time now);
/* `fields` is a header section. `spacing` is the least time between requests, or 0. */
int64_t refresh_queue_start_warm(struct db *db, const struct buffer *fields, larder_time spacing,
                                 larder_time now);
/* A run has each request once. */
/* How often visitors have asked the cache for a page, within this span. */
#define POPULAR_SPAN DAY
int64_t refresh_queue_visits(struct db *db, const char *host, const char *target);
void refresh_queue_add(struct db *db, const struct refresh_request *request);
/* Counts a request that is not queued. `uri` may be NULL. */
void refresh_queue_count(struct db *db, int64_t run, enum refetch_result result, const char *uri);
/* The same, for one that has been worked out as far as it can be. */
void refresh_queue_skip(struct db *db, const struct refresh_request *request,
                        enum refetch_result result);
/* Removes a little of what is finished and older. False if there was nothing. */
bool refresh_queue_trim(struct db *db, larder_time before);

struct refresh_progress {
    int64_t results[REFETCH_RESULT_COUNT];
    int64_t classes[CLASS_COUNT];
    /* Of those that are queued; set only by refresh_queue_find_delays(). */
    int64_t retries[REFETCH_RESULT_COUNT]; /* by how their latest attempt failed */
    int64_t paused;                        /* others, that wait for an origin which is failing */
};

/* `examples` is NULL, or an array with a buffer for each result, which gets one of its URIs. */
struct refresh_progress refresh_queue_progress(struct db *db, int64_t run, struct buffer *examples);
void refresh_queue_find_delays(struct db *db, int64_t run, larder_time now,
                               struct refresh_progress *progress);
/* The entry's run, or 0. */
int64_t refresh_queue_run_of(struct db *db, int64_t entry);
/* Appends its members to an open JSON object. */
void refresh_progress_put(struct buffer *out, const struct refresh_progress *progress);
/* Appends the member "explanations", with the words for each reason in it, if it has any. */
void refresh_explanations_put(struct buffer *out, const struct refresh_progress *progress);

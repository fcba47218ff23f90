/* A run of lines from one log, parsed, and added up by page and minute. */
#pragma once

#include "engine/config/config.h"
#include "engine/traffic/line.h"

/* These bound the time for which counting a batch keeps other writes waiting. */
enum {
    MOST_LINES = 8192,
    MOST_BATCH_PAGES = 1024,
    MOST_BATCH_ORIGINS = 256
};

struct counts {
    int64_t requests[SERVED_COUNT];
    larder_time backend, saved;
};

void counts_add(struct counts *sum, const struct counts *part);
int64_t counts_requests(const struct counts *counts);
/* Those that the cache answered, and those that the origin did. */
int64_t counts_answered(const struct counts *counts);
int64_t counts_fetches(const struct counts *counts);

/* Appends them, and the ratio, to an open JSON object. */
void counts_put(struct buffer *out, const struct counts *counts);

struct batch_origin {
    struct slice scheme, host; /* as logged */
    struct origin origin;      /* as the cache's `scheme` and `origin` settings publish it */
};

/* One page in one minute. */
struct batch_page {
    const struct batch_origin *origin;
    struct buffer target; /* normalized, and redacted */
    larder_time minute;
    struct counts counts; /* without larder's own requests */
    int64_t streak;       /* the misses since its last hit */
    larder_time missed_at;
    struct {
        enum reason reason;
        struct slice detail;
    } miss, bypass; /* of the latest */
};

/* One request. */
struct batch_line {
    const struct batch_page *page;
    larder_time started_at, ended_at, backend;
    enum served served;
    enum reason reason;
    int status;
    bool is_own;
    struct slice raw_target; /* as sent, unless the page's target_is_redacted() */
    /* What tells when a hit was stored. Either may be empty. */
    struct slice date, age;
};

/* It is large, so allocate it zeroed. Its slices point into the text that was read. */
struct batch {
    const struct cache *cache; /* the first that names the log; nginx cannot log the zone */
    size_t line_count, page_count, origin_count;
    struct batch_line lines[MOST_LINES];
    struct batch_page pages[MOST_BATCH_PAGES];
    struct batch_origin origins[MOST_BATCH_ORIGINS];
    uint16_t slots[4 * MOST_BATCH_PAGES]; /* a hash table of 1 + the pages' indexes */
};

void batch_free(struct batch *batch);
/*
 * Replaces the batch with as many of the text's whole lines as fit, and returns their length. It
 * changes those lines. Any that ended before `oldest` are left out, as are requests for the API.
 */
size_t batch_read(struct batch *batch, const struct config *config, const struct cache *cache,
                  char *text, size_t length, larder_time oldest);

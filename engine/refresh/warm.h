/* Gathers the requests of one `larder warm` into a run of the queue. */
#pragma once

#include "engine/handle/handle.h"
#include "engine/refresh/fetcher.h"

enum {
    MOST_WARM_URLS = 1000000
};

struct warm {
    struct larder *larder;
    struct buffer fields;   /* a header section, for each request */
    struct buffer excluded; /* a list of patterns for paths */
    larder_time spacing;    /* the least time between requests, or 0 */
    int64_t run;            /* 0 until something has been queued */
    struct buffer waiting;  /* a list of URLs that have yet to be queued */
    struct buffer named;    /* a list of the origins that the operator has named */
    struct buffer sitemaps; /* a list of those that have been read */
    int64_t url_count, sitemap_count;
    int64_t faults; /* sitemaps and their entries that were passed over with a warning */
    struct fetcher fetcher;
};

#define WARM(name, handle) AUTO(warm_free) struct warm name = {.larder = (handle)}
void warm_free(struct warm *warm);

/* Refuses unless some refresh-via is set, and waits for the index to know what is fresh. */
bool warm_begin(struct warm *warm, larder_time timeout, struct larder_error *error);
/* One that the operator gave. It is fetched as it is spelled. */
bool warm_add_url(struct warm *warm, const char *url, struct larder_error *error);
/* A URL, or else a file. The sitemaps of an index are fetched through refresh-via. */
bool warm_add_sitemap(struct warm *warm, const char *source, struct larder_error *error);
/* The pages that visitors have asked for most, apart from those that are never stored. */
bool warm_add_popular(struct warm *warm, int64_t count, struct larder_error *error);
/* The fresh responses that expire within the span. */
bool warm_add_expiring(struct warm *warm, larder_time span, struct larder_error *error);
/* Queues what is still waiting. Afterwards `run` is set. */
bool warm_finish(struct warm *warm, struct larder_error *error);

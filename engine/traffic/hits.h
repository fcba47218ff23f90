/* The counts of what visitors were given, added up over a selection and a span of time. */
#pragma once

#include "engine/handle/handle.h"
#include "engine/traffic/batch.h"

enum {
    HIT_PERIODS = 48,
    USUAL_RANKED_PAGES = 10,
    MOST_RANKED_PAGES = 1000
};

struct counted {
    char *name; /* an origin or a URI */
    struct counts counts;
};

struct counted_list {
    struct counted *list;
    size_t count;
};

struct hits {
    /* What is asked for. */
    larder_time span;
    size_t limit; /* of each ranking */

    /* Whole origins are counted by the minute, and anything else by the hour. */
    larder_time since;
    bool is_partial; /* some of the selected pages may have got no row */
    struct counts total;
    struct counted_list origins; /* those that had requests, by name */
    struct counted_list most_missed, most_costly;
    larder_time start, period; /* of the periods, which cover at least the span */
    struct counts periods[HIT_PERIODS];
};

void hits_free(struct hits *hits);
/* The event lies within the reader's scope. */
bool hits_gather(struct larder *larder, const struct event *event, struct hits *hits,
                 struct larder_error *error);
/* Appends to an open JSON object, with the scope's invalidations in each period. */
bool hits_put(struct larder *larder, const struct scope *scope, const struct hits *hits,
              struct buffer *out, struct larder_error *error);

/* Whether anything counts traffic at all. */
bool traffic_is_counted(const struct config *config);

/* Answering conditional and range requests from a whole response (RFC 9110 13, 14). Pure. */
#pragma once

#include "engine/http/headers.h"

/* The request fields that this file deals with. */
#define CONDITION_FIELDS "If-None-Match If-Modified-Since If-Range Range"

bool entity_tags_match(struct slice a, struct slice b, bool strongly);

/* RFC 9111 4.3.2: whether the answer is 304. */
bool conditions_not_modified(const struct buffer *request, int status,
                             const struct buffer *response, larder_time now);

struct range {
    enum {
        RANGE_WHOLE,
        RANGE_PART,
        RANGE_UNSATISFIABLE
    } kind;
    int64_t first;
    int64_t length;
};

/* Several ranges get the whole response, as RFC 9110 14.2 allows. `size` is -1 if unknown. */
struct range conditions_range(const struct buffer *request, int status,
                              const struct buffer *response, int64_t size, larder_time now);

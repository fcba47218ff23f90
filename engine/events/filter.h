/* The member "only" of an event, which narrows its selectors. keys/condition.h says what passes
 * one. */
#pragma once

#include "engine/base/json_read.h"
#include "engine/base/text.h"

/* Zero passes everything. */
struct filter {
    /* Lists of strings, of which any may match. */
    struct buffer statuses; /* "404" or "5xx" */
    struct buffer types;    /* patterns for text_matches(), in lower case */
    struct buffer paths;    /* patterns too */
    larder_time stored_before, stored_after;
    int64_t least_size;
};

enum filter_member {
    FILTER_STATUS,
    FILTER_TYPE,
    FILTER_PATH,
    FILTER_STORED_BEFORE,
    FILTER_STORED_AFTER,
    FILTER_LARGER_THAN,
    FILTER_MEMBER_COUNT
};
extern const char *const filter_member_names[FILTER_MEMBER_COUNT];

#define FILTER(name) AUTO(filter_free) struct filter name = {0}
/* Also makes it zero again. */
void filter_free(struct filter *filter);
bool filter_is_set(const struct filter *filter);
bool filter_ok(const struct filter *filter, struct larder_error *error);
/* Into one that is zero. */
void filter_copy(struct filter *filter, const struct filter *from);

/* Adds to a list, or sets a time or a size. A time is in Unix seconds, or as in RFC 3339. */
bool filter_add(struct filter *filter, enum filter_member member, struct slice text,
                struct larder_error *error);
/* An error points into the event. */
bool filter_parse(struct json_object *only, struct filter *filter, struct larder_error *error);
/* Reads back what filter_put() wrote. */
bool filter_load(struct slice json, struct filter *filter, struct larder_error *error);
/* Appends a JSON object, unless it is zero. `name` is as for json_open(). */
void filter_put(struct buffer *out, const char *name, const struct filter *filter);
/* Appends a clause for people, unless it is zero. */
void filter_summarize(struct buffer *out, const struct filter *filter);

/* The request by which larder has a web server store a response, and what came of it. All pure. */
#pragma once

#include "engine/http/headers.h"
#include "engine/http/uri.h"

/* An encoding is the number of a common value of Accept-Encoding. Stored in the database. */
enum {
    ENCODING_NONE = 0, /* the field is absent */
    ENCODING_COUNT = 13
};
/* A set of encodings has the bit 1 << n for each. */
#define ALL_ENCODINGS ((1U << ENCODING_COUNT) - 1)

/* The value of the field, or "" for ENCODING_NONE. */
const char *refetch_encoding_text(int encoding);
/* Those that browsers send under the scheme. */
unsigned refetch_browser_encodings(enum scheme scheme);
/*
 * Appends the request's fields, apart from Host. They include no cookie and no credential. `fields`
 * is NULL, or a header section of the operator's, which take the place of larder's own.
 */
void refetch_headers(int encoding, const struct buffer *fields, struct buffer *headers);
/* Adds a line "Name: value" to such a section, unless it is not fit for a response that is shared.
 */
bool refetch_add_field(struct buffer *fields, const char *line, struct larder_error *error);

/* Whether a request with these fields would be given the stored response in question. */
typedef bool variant_test(const struct buffer *request, const void *context);
/* The set of encodings whose requests pass the test. */
unsigned refetch_encodings(variant_test *selects, const void *context, const struct buffer *fields);
/* Appends the fields of the first such request. False if there is none. */
bool refetch_recognise(variant_test *selects, const void *context, struct buffer *request);

/* Whether it can be sent as it is. */
bool refetch_target_is_sound(struct slice target);

/* Stored in the database, so never renumbered. */
enum refetch_result {
    REFETCH_QUEUED = 0,
    REFETCH_STORED = 1,
    /* Not storable. */
    REFETCH_UNCACHEABLE = 2,
    REFETCH_FORBIDDEN = 3,
    REFETCH_SETS_COOKIE = 4,
    REFETCH_STATUS = 5,
    REFETCH_NO_LIFETIME = 6,
    REFETCH_DECLINED = 7,
    /* Failed. */
    REFETCH_NO_ANSWER = 8,
    REFETCH_SERVER_ERROR = 9,
    REFETCH_STILL_STALE = 10,
    REFETCH_OVERTAKEN = 11,
    /* Skipped. */
    REFETCH_FRESH = 12,
    REFETCH_OUTSIDE = 13,
    REFETCH_NO_ROUTE = 14,
    REFETCH_OVER_LIMIT = 15,
    REFETCH_UNKNOWN_REQUEST = 16,
    REFETCH_ERROR_PAGE = 17,
    REFETCH_EXCLUDED = 18,
    REFETCH_RESULT_COUNT
};

/* What results are summed up under. */
enum refetch_class {
    CLASS_QUEUED,
    CLASS_STORED,
    CLASS_NOT_STORABLE,
    CLASS_FAILED,
    CLASS_SKIPPED,
    CLASS_COUNT
};

extern const char *const refetch_class_names[CLASS_COUNT];

extern const struct refetch_result_info {
    enum refetch_class class;
    const char *name; /* one word, for programs */
    const char *text; /* a clause, for people */
} refetch_results[REFETCH_RESULT_COUNT];

/* The likeliest reason why a cache did not store this answer. */
enum refetch_result refetch_explain(int status, const struct buffer *answer);

/*
 * Whether nginx says that it asked the origin for this very request, in a field that it has added
 * with the value of $upstream_cache_status. `stored` are the origin's own fields.
 */
bool refetch_reached_origin(const struct buffer *answer, const struct buffer *stored);

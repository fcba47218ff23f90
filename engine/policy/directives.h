/* Cache directives (RFC 9111 5.2, RFC 5861), from Cache-Control or a targeted field (RFC 9213). */
#pragma once

#include "engine/http/headers.h"

/* The targeted field that is for larder alone. It outranks the one that is for any CDN. */
#define OWN_CONTROL "Larder-Cache-Control"
#define CDN_CONTROL "CDN-Cache-Control"

#define NOT_GIVEN ((larder_time)-1)
/* RFC 9111 1.2.2: larger numbers of seconds count as this one. */
#define DELTA_LIMIT (((larder_time)1 << 31) * SECOND)

struct directives {
    /* NOT_GIVEN if absent. A malformed number reads as 0, which errs toward asking the origin. */
    larder_time max_age, s_maxage, max_stale, min_fresh, stale_while_revalidate, stale_if_error;
    bool no_store, no_cache, is_private, is_public, must_revalidate, proxy_revalidate,
        must_understand, only_if_cached;
    /* A field does not parse, or misspells a directive, so no lifetime may be guessed. */
    bool malformed;
    /* The targeted field that they came from, or NULL. Expires then does not count (RFC 9213 2.2).
     */
    const char *targeted;
};

/* Should memory run out, the result forbids storing and reuse. */
struct directives directives_of_request(const struct buffer *headers);
struct directives directives_of_response(const struct buffer *headers);

/* Whether the text has a word such as no-store or private, whatever its syntax. */
bool directives_mention_restriction(const char *text);
/* Whether the field is one that directives_of_response() reads. */
bool is_control_field(const char *name);

/* Appends to a list of strings the fields that must not be stored with the response. */
void directives_listed_fields(const struct buffer *headers, struct buffer *names);

/* Rewrites the governing field so that the response is fresh until it is `max_age` old. */
void directives_set_lifetime(struct buffer *headers, larder_time max_age);

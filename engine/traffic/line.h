/* One line of a traffic log: a request that a cache was asked about. Pure functions. */
#pragma once

#include "engine/base/text.h"

/* The first field of every line. Another order of fields would need another word. */
#define LINE_MARK "larder1"

/*
 * The fields, separated by tabs, and escaped as the web servers do. "-" is empty. A time is in
 * seconds if it has a point, and otherwise in microseconds.
 */
enum field {
    FIELD_MARK,
    FIELD_END,
    FIELD_DURATION,
    FIELD_OUTCOME, /* nginx's word, or Apache's sentence */
    FIELD_STATUS,
    FIELD_METHOD,
    FIELD_SCHEME, /* empty for http */
    FIELD_HOST,
    FIELD_TARGET,
    FIELD_BACKEND, /* how long the origin took; empty for the whole duration */
    FIELD_FLAGS,
    /* Of the response. */
    FIELD_DATE,
    FIELD_AGE,
    FIELD_SET_COOKIE, /* only the name */
    FIELD_CACHE_CONTROL,
    FIELD_ACCEL_EXPIRES,
    FIELD_EXPIRES,
    FIELD_VARY,
    FIELD_COOKIES, /* the names of the request's, separated by commas */
    FIELD_NOTE,    /* Apache's sentence before an internal redirect; or the gateway's setting */
    FIELD_COUNT
};

#define FLAG_AUTHORIZED "a"
#define FLAG_OWN "l"      /* larder made the request */
#define FLAG_STORABLE "s" /* only the gateway knows */

enum served {
    SERVED_HIT,
    SERVED_STALE,
    SERVED_MISS, /* which takes in a revalidation, since the visitor waited for the origin */
    SERVED_BYPASS,
    SERVED_COUNT
};

/* What the line shows of why it was no hit. The database has these numbers. */
enum reason {
    REASON_NONE,
    REASON_EXPIRED,
    REASON_PLUGIN,        /* the detail is its word for the cause */
    REASON_PLUGIN_COOKIE, /* the name of one that is set */
    REASON_SETS_COOKIE,   /* its name */
    REASON_PRIVATE,
    REASON_FORBIDDEN, /* the directive or field */
    REASON_VARY,
    REASON_STATUS, /* which */
    REASON_NO_LIFETIME,
    REASON_COOKIE, /* the names */
    REASON_AUTHORIZATION,
    REASON_RULE, /* the gateway's setting, or empty */
    REASON_COUNT
};

/* The slices point into the line. */
struct line {
    larder_time started_at, ended_at;
    larder_time backend;
    enum served served;
    enum reason reason;
    struct slice detail;
    int status;
    bool is_own;
    struct slice fields[FIELD_COUNT];
};

/* Unescapes the text in place. False for garbage, and for a request that no cache looked at. */
bool line_parse(char *text, size_t length, struct line *line);
/* Appends a tab, and the text escaped. */
void line_add_field(struct buffer *out, struct slice text);

/*
 * A query is cut short at the first value that may be a secret: its name ends in one of these, or
 * it has an "@", or a run of 20 letters, digits, "-" and "_" with a digit among them. The pattern
 * says the same to the web servers. It ignores case, and matches what is kept.
 */
#define SECRET_NAMES                                                                               \
    "token|key|secret|password|passwd|pass|pwd|auth|authorization|sig|signature|nonce|session|"    \
    "sid|sessionid|session_id|code|jwt|mail|credential|ticket|hash|otp"
#define SECRET_PATTERN                                                                             \
    "[^?]*+[?].*?(?:(?:" SECRET_NAMES ")=|"                                                        \
    "=(?=[^&=]*?(?:@|%40|(?=[a-z_-]{0,19}[0-9])[a-z0-9_-]{20})))"
#define REDACTED "REDACTED"
void target_redact(struct buffer *target);
bool target_is_redacted(const char *target);

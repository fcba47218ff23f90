/* Cookies, fields and paths, matched against a site's lists of patterns. Pure functions. */
#pragma once

#include "engine/http/headers.h"
#include "engine/policy/sites.h"

struct cookie_review {
    bool unknown;  /* a cookie is malformed, or ignore-cookie does not list it */
    bool bypassed; /* bypass-cookie lists one; a bare "*" there lists only the unknown ones */
};

/* Also appends the names of the cookies that ignore-cookie lists, with spaces between them. */
struct cookie_review cookies_review(const struct buffer *request, const struct site *site,
                                    struct buffer *ignored_names);
/* Whether the patterns name every cookie that the response sets. */
bool set_cookies_all_listed(const struct buffer *response, const struct buffer *patterns);
/* Whether the response sets a cookie that would make the next request bypass the cache. */
bool set_cookies_any_bypassed(const struct buffer *response, const struct site *site);

/* Whether a pattern, in lower case, matches the name of one of the fields. True without memory. */
bool fields_any_listed(const struct buffer *request, const struct buffer *patterns);

/*
 * Whether an origin could take the target for one that a pattern matches, with or without its
 * query. True without memory.
 */
bool path_is_listed(const char *target, const struct buffer *patterns);

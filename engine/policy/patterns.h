/* Cookies and paths, matched against a site's lists of patterns. Pure functions. */
#pragma once

#include "engine/http/headers.h"

/* Whether the request has a cookie that one of the patterns names. */
bool cookies_any_listed(const struct buffer *request, const struct buffer *patterns);
/* Whether the patterns name every cookie that the request has. */
bool cookies_all_listed(const struct buffer *request, const struct buffer *patterns);
/* Whether they name every cookie that the response sets. */
bool set_cookies_all_listed(const struct buffer *response, const struct buffer *patterns);

/*
 * Whether an origin could take the target for one that a pattern matches, with or without its
 * query. True without memory.
 */
bool path_is_listed(const char *target, const struct buffer *patterns);

/* Which header fields cross the gateway. Pure functions. */
#pragma once

#include "engine/http/headers.h"

/* Tells the origin which of a request's cookies the site's ignore-cookie lists. */
#define IGNORED_COOKIES_FIELD "Larder-Ignore-Cookie"

/* Leaves only what a client may say to the origin. */
void fields_clean_request(struct buffer *headers);
/* Leaves only what an origin may say to a client, and nothing that would steer the web server. */
void fields_clean_response(struct buffer *headers);
/* Removes from a response what is meant only for the client that caused the fetch. */
void fields_remove_private(struct buffer *headers, bool keep_cookies);
/* Turns a response's fields into those of a 304 (RFC 9110 15.4.5). */
void fields_not_modified(struct buffer *headers);

/* -1 if it has none, or no valid one. */
int64_t fields_content_length(const struct buffer *headers);

/* Which header fields cross the gateway, and what they reveal of a request. Pure functions. */
#pragma once

#include "engine/http/headers.h"

/* Tells the origin which of a request's cookies the site's ignore-cookie lists. */
#define IGNORED_COOKIES_FIELD "Larder-Ignore-Cookie"

/* Removes the fields that a client must not pass to the origin. */
void fields_clean_request(struct buffer *headers);
/* Removes the fields that must not reach a client, and those that control the web server. */
void fields_clean_response(struct buffer *headers);
/* Removes from a response what is meant only for the client that caused the fetch. */
void fields_remove_private(struct buffer *headers, bool keep_cookies);
/* Turns a response's fields into those of a 304 (RFC 9110 15.4.5). */
void fields_not_modified(struct buffer *headers);
/* Whether a browser or a CDN might store the response; and the change that keeps them from it. */
bool fields_let_others_store(const struct buffer *response);
void fields_forbid_storing(struct buffer *response);
/* Whether the response is of a type that need never end, as an event stream is. */
bool fields_announce_stream(const struct buffer *response);

/* Whether a field's name suggests that it says who is asking. Cookie is left to other rules. */
bool fields_have_credentials(const struct buffer *request);
/* The name of a field which shows that a proxy relayed the request, or NULL. */
const char *fields_sign_of_proxy(const struct buffer *request);
bool fields_is_from_proxy(const char *name);

/* -1 if it has none, or no valid one. */
int64_t fields_content_length(const struct buffer *headers);

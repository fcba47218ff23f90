/* What a shared cache may keep, and for whom (RFC 9111 3 and 4.1). Pure functions. */
#pragma once

#include "engine/base/digest.h"
#include "engine/policy/directives.h"

/* Whether the response to a GET may be stored. It says nothing about cookies or size. */
bool storing_allowed(const struct buffer *request, int status, const struct buffer *response);
/* The same, for one that the cache gives a lifetime of its own. */
bool storing_allowed_by_default(const struct buffer *request, int status,
                                const struct buffer *response);
bool storing_states_lifetime(const struct buffer *response);
/* RFC 9111 3.5: whether the origin has said that Authorization makes no difference. */
bool storing_ignores_authorization(const struct buffer *response);
/* Whether the status says that the origin failed, so that a stale response should stay. */
bool status_is_failure(int status);
/* Whether an answer to a GET takes the place of what was stored, even if it cannot be stored. */
bool status_supersedes(int status);
bool method_is_safe(const char *method);

/* Appends the names in Vary: in lower case, joined by commas. */
void vary_names(const struct buffer *response, struct buffer *names);
/*
 * A digest of the request's values for those names; zero if there are none. False without memory.
 */
bool vary_digest(const char *names, const struct buffer *request, struct digest *digest);

/* RFC 9111 4.3.4: whether a 304 is about the stored response. */
bool validation_matches(const struct buffer *stored, const struct buffer *update);
/* RFC 9111 3.2 */
void validation_update(struct buffer *stored, const struct buffer *update);
/* RFC 9111 4.3.1: adds the stored response's validators to a request. False if it has none. */
bool validation_ask(struct buffer *request, const struct buffer *stored);

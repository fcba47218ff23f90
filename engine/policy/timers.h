/*
 * How long a response may be used: freshness (RFC 9111 4.2), the stale extensions (RFC 5861) and
 * serve-stale (RFC 8767, carried over from DNS). Pure functions of their arguments.
 */
#pragma once

#include "engine/policy/directives.h"

struct stale_rules {
    larder_time client_response;
    larder_time resolution;
    larder_time failure_recheck;
    larder_time max_stale;
    larder_time max_ttl;
    larder_time stale_ttl;
};

struct timers {
    larder_time stored_at;
    larder_time age; /* how old it was at stored_at */
    larder_time expires_at;
    larder_time refresh_for; /* after expiry: usable while it is refreshed in the background */
    larder_time stale_for;   /* after expiry: usable if the origin fails */
    larder_time keep_until;  /* its maximum stale time, after which it is of no use at all */
    larder_time failed_at;   /* the last failed refresh, or 0 */
};

/* Whether the status may be given a lifetime that the origin did not state (RFC 9110 15.1). */
bool status_allows_heuristics(int status);

struct timers timers_of_response(int status, const struct buffer *headers, larder_time requested_at,
                                 larder_time stored_at, const struct stale_rules *rules);
/* The same for a response that states no lifetime, and has been given `span`, unless NOT_GIVEN. */
struct timers timers_with_lifetime(int status, const struct buffer *headers,
                                   larder_time requested_at, larder_time stored_at,
                                   larder_time span, const struct stale_rules *rules);
/* For a cache that has decided the expiry itself. */
struct timers timers_with_expiry(const struct buffer *headers, larder_time stored_at,
                                 larder_time expires_at, const struct stale_rules *rules);

/* Makes it stale from then on, by adding to its age, so that its lifetime stays known. */
void timers_expire(struct timers *timers, larder_time at);

/* What to do with a stored response. `request` may be NULL. Leaves `storable` and `epoch` zero. */
struct larder_advice timers_advise(const struct timers *timers, bool invalid,
                                   const struct directives *request,
                                   const struct stale_rules *rules, larder_time now);

enum larder_state timers_state(const struct timers *timers, bool invalid, larder_time now);
const char *state_name(enum larder_state state);

/* Of its freshness. None if it was stored before the clock was set back, as its age is unknown. */
larder_time timers_left(const struct timers *timers, larder_time now);

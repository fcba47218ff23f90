#include "engine/policy/timers.h"

#include "engine/http/date.h"

/* RFC 9111 4.2.2 suggests a tenth of the time since the last change. */
#define HEURISTIC_DIVISOR 10
#define HEURISTIC_LIMIT DAY

bool status_allows_heuristics(int status)
{
    static const int allowed[] = {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501};
    for (size_t i = 0; i < COUNT(allowed); i++)
        if (status == allowed[i])
            return true;
    return false;
}

/* RFC 9111 4.2.1 */
static larder_time lifetime(int status, const struct buffer *headers,
                            const struct directives *directives, larder_time date)
{
    larder_time instant;
    if (directives->no_cache)
        return 0;
    if (directives->s_maxage != NOT_GIVEN)
        return directives->s_maxage;
    if (directives->max_age != NOT_GIVEN)
        return directives->max_age;
    const char *expires = directives->targeted ? NULL : headers_get(headers, "Expires");
    if (expires)
        return date_parse(expires, date, &instant) ? larger(instant - date, 0) : 0;
    if ((status_allows_heuristics(status) || directives->is_public) && !directives->malformed &&
        date_parse(headers_get(headers, "Last-Modified"), date, &instant))
        return smaller(larger(date - instant, 0) / HEURISTIC_DIVISOR, HEURISTIC_LIMIT);
    return 0;
}

/* RFC 9111 5.1: the first member counts, and the field is ignored if that is not a number. */
static larder_time stated_age(const struct buffer *headers)
{
    const char *field = headers_get(headers, "Age");
    struct slice list = slice_of(field ? field : ""), first;
    int64_t seconds;
    if (!slice_next(&list, ",", &first) || !slice_number(first, &seconds))
        return 0;
    return smaller(seconds, DELTA_LIMIT / SECOND) * SECOND;
}

static void set_stale_timers(struct timers *timers, const struct directives *directives,
                             bool had_lifetime, const struct stale_rules *rules)
{
    timers->keep_until = larger(timers->expires_at + rules->max_stale, timers->stored_at);
    if (!had_lifetime || directives->no_cache || directives->must_revalidate ||
        directives->proxy_revalidate || directives->s_maxage != NOT_GIVEN)
        return;
    timers->refresh_for = smaller(larger(directives->stale_while_revalidate, 0), rules->max_stale);
    timers->stale_for = directives->stale_if_error == NOT_GIVEN
                            ? rules->max_stale
                            : smaller(directives->stale_if_error, rules->max_stale);
}

struct timers timers_of_response(int status, const struct buffer *headers, larder_time requested_at,
                                 larder_time stored_at, const struct stale_rules *rules)
{
    return timers_with_lifetime(status, headers, requested_at, stored_at, NOT_GIVEN, rules);
}

struct timers timers_with_lifetime(int status, const struct buffer *headers,
                                   larder_time requested_at, larder_time stored_at,
                                   larder_time span, const struct stale_rules *rules)
{
    struct directives directives = directives_of_response(headers);
    /* Date has whole seconds, so the clock that it is compared with must not have more. */
    larder_time received = stored_at - stored_at % SECOND, date;
    if (!date_parse(headers_get(headers, "Date"), stored_at, &date))
        date = received;

    /* RFC 9111 4.2.3 */
    struct timers timers = {.stored_at = stored_at};
    larder_time delay = larger(stored_at - requested_at, 0);
    timers.age = smaller(larger(received - date, stated_age(headers) + delay), DELTA_LIMIT);
    if (span == NOT_GIVEN)
        span = lifetime(status, headers, &directives, date);
    /* As with a DNS TTL, the cap is on the time that is left. */
    timers.expires_at = stored_at + smaller(span - timers.age, rules->max_ttl);
    /* A stored error response is never served stale in place of a new error. */
    set_stale_timers(&timers, &directives, span > 0 && rules->max_ttl > 0 && status < 500, rules);
    return timers;
}

struct timers timers_with_expiry(const struct buffer *headers, larder_time stored_at,
                                 larder_time expires_at, const struct stale_rules *rules)
{
    struct directives directives = directives_of_response(headers);
    struct timers timers = {.stored_at = stored_at, .expires_at = expires_at};
    set_stale_timers(&timers, &directives, expires_at > stored_at, rules);
    return timers;
}

void timers_expire(struct timers *timers, larder_time at)
{
    larder_time cut = larger(timers->expires_at - at, 0);
    timers->age += cut;
    timers->expires_at -= cut;
    timers->keep_until -= cut;
}

larder_time timers_left(const struct timers *timers, larder_time now)
{
    larder_time left = timers->expires_at - now;
    return timers->stored_at > now + 2 * SECOND ? smaller(left, 0) : left;
}

/* RFC 9111 5.2.1 */
static bool client_accepts(const struct directives *request, larder_time age, larder_time left)
{
    if (request->no_cache || (request->max_age != NOT_GIVEN && age >= request->max_age))
        return false;
    if (request->min_fresh != NOT_GIVEN && left < request->min_fresh)
        return false;
    if (left > 0)
        return true;
    return request->max_stale == NOT_GIVEN ? request->max_age == NOT_GIVEN
                                           : -left <= request->max_stale;
}

struct larder_advice timers_advise(const struct timers *timers, bool invalid,
                                   const struct directives *request,
                                   const struct stale_rules *rules, larder_time now)
{
    larder_time left = timers_left(timers, now), staleness = -left;
    struct larder_advice advice = {
        .verdict = LARDER_VALIDATE,
        .client_response = rules->client_response,
        .resolution = rules->resolution,
        .age = timers->age + larger(now - timers->stored_at, 0),
        .ttl = left > 0 ? left : rules->stale_ttl,
    };
    if (invalid)
        return advice;
    /* The limit in force now counts as well as the one in force when it was stored. */
    bool may_be_stale = staleness < smaller(timers->stale_for, rules->max_stale);
    bool may_refresh = staleness < smaller(timers->refresh_for, rules->max_stale);
    bool failing = timers->failed_at && now >= timers->failed_at &&
                   now < timers->failed_at + rules->failure_recheck;

    if (request && !client_accepts(request, advice.age, left)) {
        advice.fallback = may_be_stale && !request->no_cache &&
                          request->stale_if_error != NOT_GIVEN &&
                          staleness <= request->stale_if_error;
    } else if (left > 0) {
        advice.verdict = LARDER_FRESH;
    } else if (may_refresh ||
               (may_be_stale && (failing || (request && request->max_stale != NOT_GIVEN)))) {
        advice.verdict = LARDER_STALE;
        advice.refresh = may_refresh && !failing;
    } else {
        advice.fallback = may_be_stale;
    }
    return advice;
}

enum larder_state timers_state(const struct timers *timers, bool invalid, larder_time now)
{
    if (invalid)
        return LARDER_STATE_INVALID;
    return now < timers->expires_at ? LARDER_STATE_FRESH : LARDER_STATE_STALE;
}

const char *state_name(enum larder_state state)
{
    static const char *const names[] = {"fresh", "stale", "invalid", "refused"};
    return names[state];
}

/* What a caller may see and invalidate: everything, or what some URI prefixes select. */
#pragma once

#include "engine/events/event.h"

struct scope {
    bool everything;
    struct uri *prefixes;
    size_t count;
    /* Prefixes whose host is "*." and a domain. Each covers all of its subdomains, but only those
     * given to scope_add_host() are among the prefixes, from which selections are made. */
    struct uri *wildcards;
    size_t wildcard_count;
    bool shows_overlaps; /* it only chooses what to show, so a wider event is shown too */
};

extern const struct scope scope_everything;

#define SCOPE(name) AUTO(scope_free) struct scope name = {0}
void scope_free(struct scope *scope);

/* "*" or a URI prefix, which may have "*." before its host and "*" after a final slash. */
bool scope_add(struct scope *scope, struct slice text, struct larder_error *error);
/* A list of them, separated by white space. */
bool scope_parse(struct scope *scope, const char *text, struct larder_error *error);
/* Adds the prefixes that its wildcards give at that host. */
bool scope_add_host(struct scope *scope, const char *host, struct larder_error *error);
/* Adds to `part` what the scope has at that origin, which may be nothing. */
bool scope_at_origin(const struct scope *scope, const struct origin *origin, struct scope *part,
                     struct larder_error *error);
/* Leaves only that, and fails if it is nothing. */
bool scope_keep_origin(struct scope *scope, const struct origin *origin,
                       struct larder_error *error);
bool scope_is_empty(const struct scope *scope);
void scope_add_text(struct buffer *out, const struct scope *scope);

bool scope_covers(const struct scope *scope, enum selector_type type, const struct uri *selector);
bool scope_covers_event(const struct scope *scope, const struct event *event);
/* Whether it may select anything within the scope. */
bool scope_overlaps_event(const struct scope *scope, const struct event *event);
/* Like scope_covers_event(), but for `shows_overlaps`. */
bool scope_shows_event(const struct scope *scope, const struct event *event);

/*
 * Moves the selectors that reach outside the scope to `ignored`. An error if that is all of them.
 */
bool scope_restrict(const struct scope *scope, struct event *event, struct larder_error *error);
/*
 * Like scope_restrict(), but a selector that is wider than the scope is narrowed to it, so that
 * "everything" comes to mean everything that the caller has. An event has one type, so that cannot
 * be done beside a string prefix that ends within a segment.
 */
bool scope_narrow(const struct scope *scope, struct event *event, struct larder_error *error);

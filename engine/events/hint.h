/* A hint says why an event may have matched nothing, and what to send instead. */
#pragma once

#include "engine/events/scope.h"

/* How what is stored differs from what was sent. Flags, stored in the database. */
enum hint_reason {
    HINT_SCHEME = 1 << 0,
    HINT_PORT = 1 << 1,
    HINT_WWW = 1 << 2,
    HINT_ORIGIN = 1 << 3, /* a group is at an unrelated origin */
    HINT_SLASH = 1 << 4,
    HINT_COMMA = 1 << 5,
    HINT_CASE = 1 << 6,
    HINT_QUERY = 1 << 7,
    HINT_SEGMENT = 1 << 8,
    HINT_WILDCARD = 1 << 9,
    HINT_HOST = 1 << 10, /* no cache holds the origin; `instead` is at the nearest that one does */
    HINT_UNINDEXED = 1 << 11,
    HINT_LIST = 1 << 12, /* what was sent as one group is several */
    HINT_QUOTES = 1 << 13,
};

/* The two halves are normalized selectors, each with a group if the type has one. */
struct hint {
    unsigned reasons;
    const char *selector; /* "" for HINT_UNINDEXED */
    const char *group;
    enum selector_type instead_type;
    const char *instead; /* "" if nothing is known */
    const char *instead_group;
};

enum {
    MOST_HINTS = 24,
    MOST_HINTS_SHOWN = 8
};

/* Owns the hints' strings. */
struct hints {
    struct hint list[MOST_HINTS];
    struct buffer texts[MOST_HINTS];
    size_t count;
};

#define HINTS(name) AUTO(hints_free) struct hints name = {0}
/* Also makes it empty again. */
void hints_free(struct hints *hints);
/* Copies it, if there is room. Of two that agree, the simpler stays. False without memory. */
bool hints_add(struct hints *hints, const struct hint *hint);
/* Leaves those to show: each tells no more than a dry run within the scope could. */
void hints_restrict(struct hints *hints, const struct scope *scope);

/* One fixed word, for scripts. */
const char *hint_kind(const struct hint *hint);
/* Appends a line for people. */
void hint_describe(struct buffer *out, const struct hint *hint);
/* Appends the member "hints" to an open JSON object, unless there are none. */
void hints_put(struct buffer *out, const struct hints *hints);

/*
 * What a selector selects. Every type but "group" comes down to a few spans of normalized targets
 * within one origin, and conditions and scopes are derived from those.
 */
#pragma once

#include "engine/http/uri.h"

enum selector_type {
    SELECT_URI,
    SELECT_PREFIX,
    SELECT_ORIGIN,
    SELECT_GROUP,
    /* The rest are not in the draft, and only larder itself builds them. */
    SELECT_STRING_PREFIX,
    SELECT_EVERYTHING, /* its one selector is "*" */
};

const char *selector_type_name(enum selector_type type);
/* False, and SELECT_EVERYTHING, if no type has that name. */
bool selector_type_parse(const char *name, enum selector_type *type);

/* One target, or every target that starts with it: `stem`, then `last` unless that is NUL. */
struct span {
    struct slice stem;
    char last;
    bool prefix;
};

struct spans {
    struct span list[3];
    size_t count;
};

/* The spans point into `target`. */
struct spans selector_spans(enum selector_type type, const char *target);
/* Replaces the buffer's contents. */
void span_text(struct span span, struct buffer *out);

/* For scopes: whether the first selects every URI that the second does. */
bool selector_covers(enum selector_type outer_type, const struct uri *outer,
                     enum selector_type inner_type, const struct uri *inner);

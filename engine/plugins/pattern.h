/*
 * Recognises the regular expressions that purge clients build from lists of literals, without a
 * regex engine. Each function appends to a list of strings, and fails with LARDER_UNSUPPORTED,
 * quoting the pattern, if it has any other shape.
 */
#pragma once

#include "engine/base/text.h"

/* Some clients do not escape their literals, and then a dot is only a dot. */
enum dots {
    DOTS_ESCAPED,
    DOTS_PLAIN
};

bool pattern_matches_all(const char *pattern);

/* "a|b", "(^|,)(a|b)(,|$)", "((^|,)a(,|$))|((^|,)b(,|$))" and the like. */
bool pattern_tags(const char *pattern, enum dots dots, struct buffer *tags,
                  struct larder_error *error);
/* "^a$" or "^(a|b)$". */
bool pattern_hosts(const char *pattern, struct buffer *hosts, struct larder_error *error);
/* "^/a" or "^(/a|/b)": then "$" for whole targets, or else nothing or ".*" for prefixes. */
bool pattern_targets(const char *pattern, struct buffer *targets, bool *prefixes,
                     struct larder_error *error);

/*
 * Literals, groups of alternatives, "?", ".*", ".+" and anchors, as patterns for text_matches().
 * Unless `is_anchored`, the expression may match anywhere.
 */
bool pattern_wildcards(const char *pattern, enum dots dots, bool is_anchored,
                       struct buffer *wildcards, struct larder_error *error);

bool pattern_refuse(const char *pattern, struct larder_error *error);

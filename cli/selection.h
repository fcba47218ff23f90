/* The options and operands that say which responses a command is about. */
#pragma once

#include "cli/options.h"

#define SELECTION_SYNOPSIS "[--prefix | --origin | --tag T...] [--all]"
/* clang-format off */
#define SELECTION_OPTIONS                                                                          \
    {"prefix", NULL, "Each URI and everything beneath it."},                                       \
    {"origin", NULL, "Everything at each origin."},                                                \
    {"group", "G", "The members of a group at each origin. May be repeated."},                     \
    {"tag", "T", "Another name for --group."},                                                     \
    {"all", NULL, "Every origin: all that it holds, or the members of the groups."},               \
    {"from", "FILE", "Read URIs from a list or a table; - is standard input."},                    \
    {"column", "C", "The table's column of URIs: its heading, or its number from 1."},             \
    {"event", "FILE", "Read a JSON invalidation event; - is standard input."}
#define FILTER_OPTIONS                                                                             \
    {"status", "CODE", "Only responses with this status, such as 404 or 5xx. May be repeated."},   \
    {"type", "TYPE", "Only those of this type, such as text/html or image/*. May be repeated."},   \
    {"path", "PATTERN", "Only those whose path matches, such as *.css. May be repeated."},         \
    {"older-than", "TIME", "Only those stored longer ago than this, such as 1h."},                 \
    {"newer-than", "TIME", "Only those stored more lately than this."},                            \
    {"larger-than", "SIZE", "Only those with a larger body, such as 10M."},                        \
    {"where", "SQL", "Only the URIs of those that meet a condition on the view `responses`."}
/* clang-format on */

/* Whether any option or operand of a selection was given. */
bool selection_given(const struct invocation *invocation);
bool selection_read(const struct invocation *invocation, const struct event_limits *limits,
                    struct event *event, struct larder_error *error);
/* Applies FILTER_OPTIONS. After --where, the event may be over its limits. */
bool selection_narrow(const struct invocation *invocation, struct event *event,
                      struct larder_error *error);

/* The options and operands that say which responses a command is about. */
#pragma once

#include "cli/command.h"

#define SELECTION_SYNOPSIS "[--prefix | --origin | --group G...]"
/* clang-format off */
#define SELECTION_OPTIONS                                                                          \
    {"prefix", NULL, "Each URI and everything beneath it."},                                       \
    {"origin", NULL, "Everything at each origin."},                                                \
    {"group", "G", "The members of a group at each origin. May be repeated."},                     \
    {"from", "FILE", "Read URIs from a list or a table; - is standard input."},                    \
    {"column", "C", "The table's column of URIs: its heading, or its number from 1."},             \
    {"event", "FILE", "Read a JSON invalidation event; - is standard input."}
/* clang-format on */

/* Whether any URI, list or event was given. */
bool selection_given(const struct invocation *invocation);
bool selection_read(const struct invocation *invocation, const struct event_limits *limits,
                    struct event *event, struct larder_error *error);

/* --timeout, or its default. */
bool selection_timeout(const struct invocation *invocation, larder_time *timeout,
                       struct larder_error *error);
/* Invalidates, or with --dry-run counts, and prints the outcome. */
bool selection_carry_out(const struct invocation *invocation, const struct event *event,
                         struct larder_error *error);
void selection_warn_of_unindexed(int64_t count);
void selection_warn_of_no_cache(const struct config *config);

/*
 * Which of an event's selectors and groups match something. Selectors may overlap, and a purge
 * removes what it meets, so this is found out before the walk that changes the rows.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

/* Zero is the start. */
struct match_search {
    struct buffer bits; /* as journal.matches has them */
    size_t selector_count, group_count;
    struct {
        size_t offset, number;
    } selector, group; /* the next to try */
};

#define MATCH_SEARCH(name) AUTO(match_search_free) struct match_search name = {0}
void match_search_free(struct match_search *search);

/* False for an event with one selector and no more than one group, whose count says it all. */
bool matches_are_sought(const struct event *event);
/*
 * Tries at most `steps` more, and returns true at the end. `entry` is the event's journal entry,
 * which gets the result, or 0 for a dry run.
 */
bool matches_find(struct db *db, const struct config *config, const struct event *event,
                  int64_t entry, struct match_search *search, int64_t steps);

/* Lists of strings. */
struct unmatched {
    struct buffer selectors, groups;
};

#define UNMATCHED(name) AUTO(unmatched_free) struct unmatched name = {0}
void unmatched_free(struct unmatched *unmatched);
/* For an entry that is done, or a dry run. */
void unmatched_load(struct db *db, const struct config *config, const struct event *event,
                    const struct larder_outcome *outcome, struct unmatched *unmatched);
/* Appends to an open JSON object a member for each list that is not empty. */
void unmatched_put(struct buffer *out, const struct unmatched *unmatched);

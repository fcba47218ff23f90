/*
 * Tombstones in the order of their table. Written in any other, those of a large event would push
 * each page out of SQLite's cache, and into its log, again and again.
 */
#pragma once

#include "engine/http/uri.h"

/* Zero is an empty one. */
struct tombstone_list {
    struct buffer items;
    const char **sorted;
    size_t count, next;
};

struct listed_tombstone {
    struct origin origin;
    int kind;
    struct slice text; /* within the list */
};

/* Also makes it empty again. */
void tombstone_list_free(struct tombstone_list *list);
void tombstone_list_add(struct tombstone_list *list, const struct origin *origin, int kind,
                        struct slice text);
/* After the last addition. False without memory. */
bool tombstone_list_sort(struct tombstone_list *list);
/* Gives each once. False at the end. */
bool tombstone_list_next(struct tombstone_list *list, struct listed_tombstone *tombstone);

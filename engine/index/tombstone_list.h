/*
 * The tombstones that an event leaves, in the order of their table. Written in any other, those of
 * a large event would push each page out of SQLite's cache, and into its log, again and again.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/keys/condition.h"

/* Stored in the database. A kind that stands for one text is followed by that for a prefix. */
enum {
    TOMBSTONE_TARGET = 0,
    TOMBSTONE_GROUP = 2,
    TOMBSTONE_UNCACHEABLE = 3,
    TOMBSTONE_FORMS = 16,
    TOMBSTONE_WILD_GROUP = TOMBSTONE_FORMS + 2 * FORM_LIMIT
};
int tombstone_kind(int form);

/* Of SELECT_EVERYTHING. Its target is empty, as no other is. */
#define TOMBSTONE_EVERYWHERE ((struct origin){SCHEME_ANY, PORT_ANY, ANY_HOST})
/* The origin, with the host under which the cache's aliases at `host` find their tombstones. */
struct origin tombstone_origin(const struct origin *origin, const char *host,
                               const struct cache *cache);

struct tombstone {
    struct origin origin;
    int kind;
    struct slice text; /* within the list */
};

struct tombstone_list {
    struct buffer items;
    const char **sorted;
    size_t count, next;
};

#define TOMBSTONE_LIST(name) AUTO(tombstone_list_free) struct tombstone_list name = {0}
/* Also makes it empty again. */
void tombstone_list_free(struct tombstone_list *list);

/*
 * They come in parts, two for each form: those at the selectors' own hosts, and those at the wild
 * ones. Part 0 has the exact ones, and needs no configuration.
 */
enum {
    TOMBSTONE_PARTS = 2 * FORM_LIMIT
};
/* The first after this one that the configuration's aliases need, or TOMBSTONE_PARTS. */
int tombstone_next_part(const struct config *config, int part);
bool tombstone_list_fill(struct tombstone_list *list, const struct event *event,
                         const struct config *config, int part, struct larder_error *error);
/* Gives each once. False at the end. */
bool tombstone_list_next(struct tombstone_list *list, struct tombstone *tombstone);

/* From a response to the invalidations that select it: the reverse of walk.h. */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

/* Also in each form in which the configuration's aliases will look for it. */
void tombstones_add(struct db *db, const struct event *event, const struct config *config,
                    int64_t id, larder_time at);
/* Those that no later entry has renewed. */
void tombstones_remove(struct db *db, const struct event *event, int64_t id);
/* Sets or clears the uncacheable attribute, as the event says. */
void tombstones_set_attribute(struct db *db, const struct event *event, int64_t id, larder_time at,
                              const char *actor);

/* `uri` is as indexed for `cache`. With no cache, it is taken exactly. */
struct tombstones tombstones_find(struct db *db, const struct cache *cache, const struct uri *uri,
                                  const struct buffer *groups);

/* Takes into `tombstones` those that select any of the aliases. */
void tombstones_find_aliases(struct db *db, const struct cache *cache,
                             const struct aliases *aliases, const struct buffer *groups,
                             struct tombstones *tombstones);

/* Notes on each tombstone that selects it that a purge has caught a file before it was indexed. */
void tombstones_note_catch(struct db *db, const struct cache *cache, const struct stored *stored,
                           const struct buffer *groups);
/* Whether that has happened to any of the event's, since the given entry was made. */
bool tombstones_have_caught(struct db *db, const struct event *event, const struct config *config,
                            int64_t id);

/* Like tombstones_find() for a row, against the entries after the last that it was checked against.
 */
struct decision tombstones_since(struct db *db, const struct cache *cache, const struct uri *uri,
                                 const struct buffer *groups, int64_t epoch);
/* The journal entry that made the URI uncacheable, or 0. */
int64_t tombstones_uncacheable(struct db *db, const struct cache *cache, const struct uri *uri);
int64_t tombstones_uncacheable_aliases(struct db *db, const struct aliases *aliases);

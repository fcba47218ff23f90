/* From a response to the invalidations that select it: the reverse of walk.h. */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"
#include "engine/index/tombstone_list.h"
#include "engine/keys/condition.h"

/*
 * Also in each form in which the configuration's aliases will look for it, unless the event is
 * large. Then that is left to tombstones_add_forms(), so as not to hold up other writes.
 */
void tombstones_add(struct db *db, const struct event *event, const struct config *config,
                    int64_t id, larder_time at);

/* Zero is the start. */
struct forms_progress {
    int part;
    struct tombstone_list list;
};

/*
 * Writes up to `count` of those. True at the end, after which the entry's rows may be walked: a
 * file that has been judged without them by then has a row. It does no harm to start again.
 */
bool tombstones_add_forms(struct db *db, const struct event *event, const struct config *config,
                          int64_t id, larder_time at, struct forms_progress *progress,
                          int64_t count);
/* These remove those that no later entry has renewed. The first is false until it has taken all. */
bool tombstones_remove_forms(struct db *db, int64_t id);
void tombstones_remove(struct db *db, const struct event *event, int64_t id);
/* Sets or clears the uncacheable attribute, as the event says. */
void tombstones_set_attribute(struct db *db, const struct event *event, int64_t id, larder_time at,
                              const char *actor);

/* Passes over the entries that have a filter. `uri` and `aliases` are as indexed for `cache`. Those
 * two may be NULL. */
struct tombstones tombstones_find(struct db *db, const struct cache *cache, const struct uri *uri,
                                  const struct aliases *aliases, const struct buffer *groups);

/* A response that filters are to be tried on too. */
struct arrival {
    const struct cache *cache; /* may be NULL */
    struct candidate candidate;
    struct fill fill;     /* only the filters of the entries that it may be late for are tried */
    larder_time asked_at; /* if it was stored after an entry, it counts for that as stored at any
                             time from then on */
    bool was_walked;      /* it has long had a row, which the entries that are synced have met */
};
struct tombstones tombstones_judge(struct db *db, const struct arrival *arrival);
/* Notes on each tombstone that selects it that a purge has caught a file before it was indexed. */
void tombstones_note_catch(struct db *db, const struct arrival *arrival);
/* Whether that has happened to any of the event's, since the given entry was made. */
bool tombstones_have_caught(struct db *db, const struct event *event, const struct config *config,
                            int64_t id);

/* For a row or a fetch: what the entries after the epoch do to it. */
struct decision tombstones_since(struct db *db, const struct cache *cache, const struct uri *uri,
                                 const struct buffer *groups, struct facts facts, int64_t epoch);
/* The journal entry that made it uncacheable, or 0. */
int64_t tombstones_uncacheable(struct db *db, const struct cache *cache, const struct uri *uri,
                               const struct aliases *aliases);

/* Invalidating, and reading the journal. */
#pragma once

#include "engine/index/journal.h"
#include "engine/indexer/access.h"
#include "engine/services/findings.h"

struct receipt {
    struct larder_outcome outcome;
    bool awaits_fleet;  /* then the outcome is pending, however far it has got here */
    struct buffer owed; /* a list of the nodes that are known to have yet to apply it */
    /* A list of the caches whose servers lack the rules that it sets. Then it is pending too. */
    struct buffer unenforced;
    struct hints hints;         /* set only by invalidation_explain() */
    struct unmatched unmatched; /* likewise */
    struct buffer forwards;     /* likewise: see index/forwards.h */
    struct findings findings;   /* likewise: purges at its hosts have been seen to miss */
};

#define RECEIPT(name) AUTO(receipt_free) struct receipt name = {0}
void receipt_free(struct receipt *receipt);

/*
 * Journals the event, whose scope has been checked, and waits until it reaches `goal` or
 * `timeout` runs out. On failure, an id in the receipt means that it will be tried again.
 */
bool invalidation_run(struct larder *larder, const struct event *event, const char *actor,
                      enum larder_progress goal, larder_time timeout, struct receipt *receipt,
                      struct larder_error *error);
/* For one that sets the uncacheable attribute: it is pending until the web servers enforce that. */
bool invalidation_note_unenforced(struct larder *larder, const struct event *event,
                                  struct receipt *receipt, struct larder_error *error);
/* Counts what the event would select, and changes nothing. */
bool invalidation_dry_run(struct larder *larder, const struct event *event, larder_time timeout,
                          struct receipt *receipt, struct larder_error *error);
/*
 * Gives the receipt the selectors that matched nothing; and if none matched, the hints within the
 * scope. They are only advice, so if they cannot be read there are none.
 */
void invalidation_explain(struct larder *larder, const struct event *event,
                          const struct scope *scope, struct receipt *receipt);
/* Appends the receipt's members to an open JSON object. */
void receipt_put(struct buffer *out, const struct receipt *receipt, const struct event *event,
                 bool dry_run);
/* Only those about what it has not reached: nodes, files and near misses. */
void receipt_put_shortfall(struct buffer *out, const struct receipt *receipt);

/* Returns false to stop. */
typedef bool entry_visitor(void *context, const struct entry *entry, const struct event *event);
/*
 * Visits, newest first, the entries from `first` down to `last` that lie wholly within the scope.
 */
bool invalidation_history(struct larder *larder, const struct scope *scope, int64_t first,
                          int64_t last, entry_visitor *visit, void *context,
                          struct larder_error *error);
/*
 * Sets `id` to the latest entry that selects the URI or, at its origin, one of the groups; else 0.
 */
bool invalidation_latest(struct larder *larder, const char *uri, const struct buffer *groups,
                         int64_t *id, struct larder_error *error);
/* Counts the entries that are not done. */
bool invalidation_backlog(struct larder *larder, int64_t *count, struct larder_error *error);
/* Appends a JSON object. */
void entry_put(struct buffer *out, const struct entry *entry, const struct event *event,
               bool with_ignored);

/* Inside a write transaction: journals the event as this node's own, and returns its id. */
int64_t invalidation_add(struct db *db, const struct config *config, const struct event *event,
                         const char *actor);
#define BACKLOG_IS_FULL "too many invalidations are unfinished (max-backlog)"

/*
 * The hints of journal entries that matched nothing. The indexer only notes such an entry in
 * larder->unexplained. Whoever waits for its answer then finds the hints on a reading connection,
 * and records them. For the other entries, a thread of the daemon does so within two seconds.
 * Hints are only advice, so if they cannot be read there are none.
 */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/journal.h"

/* Gives the entry's hints that the scope may see. Records and logs them, unless that is done. */
void explanation_make(struct larder *larder, int64_t id, const struct scope *scope,
                      struct hints *hints);
/* Inside a read transaction. Replaces `hints` with the entry's that the scope may see. */
void explanation_read(struct larder *larder, struct db *db, int64_t id, const struct scope *scope,
                      struct hints *hints);

bool explainer_start(struct larder *larder, struct larder_error *error);
/* Before the indexer stops, since the thread writes through it. */
void explainer_stop(struct larder *larder);
/* Once no other thread is at work: explains the entries that are left. */
void explain_remaining(struct larder *larder);

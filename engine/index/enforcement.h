/*
 * Whether nginx and Apache enforce the uncacheable rules. They do not consult larder before
 * storing, so a rule holds only once the running server has its line. A command confirms that. A
 * response that the server stores all the same shows the rule to be broken.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

/* Whether any cache's server is not known to enforce some rule. */
bool enforcement_is_lacking(struct db *db, const struct config *config);
/* Appends to a list the caches that do not enforce all that the entry sets. True if any do not. */
bool enforcement_list_lacking(struct db *db, const struct config *config, int64_t entry,
                              const struct event *event, struct buffer *caches);
/* Records that the server has stored a response that a rule forbids. */
void enforcement_note_breach(struct db *db, const struct cache *cache, const struct stored *stored,
                             larder_time now);

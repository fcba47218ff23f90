/*
 * Hits that no purge would have reached. All of these functions run inside a transaction.
 *
 *  1. A logged hit whose URI selects no valid row makes that URI a suspect.
 *  2. Whenever a response is indexed, the suspects that select it are dropped.
 *  3. So a suspect that outlasts a catch-up was served from outside the index, unless its row left
 *     after the hit. That is ruled out if no row at all has left since, or if the hit came after it
 *     became a suspect. It is then a proof.
 *  4. A proof stands until its URI selects a valid row, or for PROOF_LIFETIME after its latest hit.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

#define SUSPECT_LIFETIME (10 * SECOND)
#define PROOF_LIFETIME DAY

enum {
    MOST_SUSPECTS = 16,
    MOST_PROOFS = 32 /* one for each host */
};

/* Stored in the database. Of several that fit, the last is the likeliest. */
enum unreached_cause {
    CAUSE_UNKNOWN_CACHE,
    CAUSE_KEPT,
    CAUSE_RESTARTED_REQUEST,
    CAUSE_REWRITTEN,
    CAUSE_OTHER_HOST,
    CAUSE_QUERY,
    CAUSE_KEY,
    CAUSE_COUNT
};

/* A valid row has been removed or invalidated, after its file. */
void unreached_note_removal(struct db *db, const struct cache *cache);
/* Until now, a file may have come and gone without being read. */
void unreached_note_unseen(struct db *db, const struct config *config);
/* For each response that is indexed. */
void unreached_note_response(struct db *db, const struct cache *cache, const struct stored *stored);

/* Whether a visitor may be given this host's page for a Host that names another. */
bool keys_ignore_asked_host(const struct keys *keys);

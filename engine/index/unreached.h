/*
 * Hits that no purge would have reached. All of these functions run inside a transaction.
 *
 *  1. A valid row explains a logged hit if the hit's URI selects it. If the hit was made before a
 *     purge of that URI, the row must be as old. A hit that no row explains makes its URI a
 * suspect.
 *  2. Whenever a response is indexed, the suspects that it explains are dropped.
 *  3. So a suspect that outlasts a catch-up was served from outside the index, unless its row left
 *     after the hit. That is ruled out if no row at all has left since, or if the hit came after it
 *     became a suspect. It is then a proof.
 *  4. A proof stands until a response explains it or every file is read again, but no longer than
 *     PROOF_LIFETIME after its latest hit.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

#define SUSPECT_LIFETIME (10 * SECOND)
#define PROOF_LIFETIME DAY
/* Date and Age count whole seconds. */
#define DATE_SLACK (2 * SECOND)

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

/* A row has been removed or invalidated after its file, or a file has gone without a row. */
void unreached_note_removal(struct db *db, const struct cache *cache);
/* Until now, a file may have come and gone without being read. */
void unreached_note_unseen(struct db *db, const struct config *config);
/* The earliest time at which a hit's Date or Age could say that this response was made. */
larder_time unreached_made_at(const struct stored *stored);
/* For each response that is indexed. */
void unreached_note_response(struct db *db, const struct cache *cache, const struct stored *stored);

/* Whether a visitor may be given this host's page for a Host that names another. */
bool keys_ignore_asked_host(const struct keys *keys);

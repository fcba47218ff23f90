/*
 * Running totals: each origin's responses and bytes, and the sizes of its groups.
 *
 *  1. At every commit they equal a full count. So whoever changes a row's size, expiry or validity
 *     calls totals_subtract() before and totals_add() after.
 *  2. Changes are summed in memory, and written when the transaction ends. A thousand fills then
 *     cost a few writes.
 *  3. Responses become stale with no write at all. So the stored number of stale ones is as of one
 *     instant, the totals' clock. A reader adds the expiries between then and now, and the indexer
 *     moves the clock so that these are always few.
 *
 * All of these functions run inside a transaction.
 */
#pragma once

#include "engine/index/db.h"

/* Each takes the row as it stands, and does nothing if there is none. The second is then false. */
void totals_add(struct db *db, int64_t row_id);
bool totals_subtract(struct db *db, int64_t row_id);
/* What one row adds to the totals. */
struct share {
    int64_t origin_id;
    int64_t size;
    larder_time expires_at;
    bool valid;
    struct slice groups; /* a list of strings */
};
/* In place of those, for a row that need not be read. */
void totals_add_share(struct db *db, struct share share);
void totals_subtract_share(struct db *db, struct share share);
/* Call it before a row leaves several groups at once, since writing an addition may count members.
 */
void totals_settle_groups(struct db *db);
/* Call it after a membership has been added (1) or removed (-1). */
void totals_change_group(struct db *db, int64_t origin_id, const char *name, int change);
/* Notes that a journal entry has changed one of the cache's responses. */
void totals_note_entry(struct db *db, const char *cache, int64_t entry);

/* Call it about once a second. It writes nothing unless the clock is far behind or ahead. */
void totals_move_clock(struct db *db, larder_time now);
/* Replaces the totals with a full count. It is a db_writer, and needs no context. */
void totals_recount(struct db *db, void *context);

/* The rest is for readers. */

struct tally {
    int64_t responses[LARDER_STATE_INVALID + 1]; /* by state */
    int64_t bytes;
};

/* Returns the tally that an origin's totals are to be added to, or NULL to skip it. */
typedef struct tally *tally_finder(void *context, int64_t origin_id);
void totals_read(struct db *db, larder_time now, tally_finder *find, void *context);

/* Returns false to stop. */
typedef bool group_visitor(void *context, const char *name, int64_t responses);
/* Visits an origin's groups from the largest down, and those of one size by name. */
void totals_visit_groups(struct db *db, int64_t origin_id, group_visitor *visit, void *context);

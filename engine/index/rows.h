/* The rows of stored responses, with their origins and groups. All run inside a transaction. */
#pragma once

#include "engine/config/config.h"
#include "engine/http/headers.h"
#include "engine/index/db.h"
#include "engine/keys/condition.h"

/* What it takes to act on a response. */
struct row {
    int64_t id;
    int64_t origin_id;
    int64_t directory_id;
    const struct cache *cache;
    struct buffer directory;
    struct buffer name;
    struct buffer groups;
    bool invalid;
    int64_t invalidated_by;
    int64_t epoch;
    larder_time stored_at;
    int64_t footprint;
    int64_t stamp;
    int64_t size;
    larder_time expires_at;
};

#define ROW(name) AUTO(row_free) struct row name = {0}
void row_free(struct row *row);
/* Where its file is, given the cache's open directory. */
struct place row_place(const struct row *row, int root);
/* For those that do not hold that directory open. It leaves the row as it is. */
bool row_change_file(const struct row *row, enum change change, struct larder_error *error);

/* False if there is no such row, or its cache is not configured. */
bool rows_get(struct db *db, const struct config *config, int64_t id, struct row *row);
/* False if it was gone already. */
bool rows_remove(struct db *db, const struct row *row);

/* The key under which a response is filed. */
struct file_key {
    const struct cache *cache;
    int64_t directory_id;
    const char *name;
};

/* Returns the row's id, or 0. `stamp` may be NULL. */
int64_t rows_find(struct db *db, const struct file_key *file_key, int64_t *stamp);
void rows_forget(struct db *db, const struct file_key *file_key);
/* Finds or makes a directory's row. `due` is 0 unless it is to be listed. */
int64_t rows_directory(struct db *db, const struct cache *cache, const char *path, int64_t due);

/*
 * Checks a newly stored response against the journal and files it, in place of any under the same
 * key. The caller carries out the decision: the row is recorded as the response stands.
 */
struct decision rows_admit(struct db *db, const struct file_key *file_key,
                           const struct stored *stored, larder_time now, int64_t *id);
struct tombstones rows_tombstones(struct db *db, const struct cache *cache,
                                  const struct stored *stored);
/*
 * Records that the origin was asked for the row's file after the entry `epoch`, so that no sweep
 * takes it for a late fill of that or an earlier one. False if a later one selects it.
 */
bool rows_trust_fill(struct db *db, const struct row *row, const struct stored *stored,
                     int64_t epoch);
/* Records that a decision was carried out. False if that changed nothing. */
bool rows_invalidate(struct db *db, const struct row *row, int64_t by, enum change change);

/*
 * The same but quicker, for a row that is as rows_get() gave it, or changed only by this function.
 * `by` is not 0. Queries and totals show the change at once, and rows_reap() makes it in the row.
 */
bool rows_invalidate_lazily(struct db *db, const struct row *row, int64_t by, enum change change);
/* Makes one such change. False if there is none. */
bool rows_reap(struct db *db, const struct config *config);

/* A row of SQL_STORED_LOOKUP. */
struct found {
    int64_t id;
    char name[NAME_MAX + 1];
    struct digest variant;
    struct timers timers;
    int64_t epoch;
    bool invalid;
    int status;
    int64_t size;
    struct media_type type;
    larder_time expired_at; /* by a soft purge that has yet to reach the row, or 0 */
};
void rows_read_found(const ROW_OF(SQL_STORED_LOOKUP) *lookup, struct found *found,
                     struct buffer *groups);

/* They point into it. */
struct facts rows_facts(const struct found *found);
/* The origin in a row that has a scheme, a host and a port. */
#define ORIGIN_OF(row) rows_origin((row)->scheme.number, (row)->host.text, (row)->port.number)
struct origin rows_origin(int64_t scheme, const char *host, int64_t port);
/* Makes it as it will be once the decision reaches its row. False if it will be gone. */
bool rows_anticipate(struct found *found, struct decision decision);

#include "engine/indexer/ingest.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/index/forwards.h"
#include "engine/index/journal.h"
#include "engine/index/unreached.h"
#include "engine/indexer/capture.h"

enum {
    REVIEW_BATCH = 500,
    RETRY_BATCH = 1000,
    MOST_WARNINGS = 20,
    /* Of a row whose file is a placeholder. Real stamps are odd. */
    PLACEHOLDER_STAMP = 2
};

bool ingest_unchanged(struct ingest *ingest, const struct file_key *file, const char *directory)
{
    char path[PATH_MAX];
    struct statx status;
    int64_t stamp;
    if (!rows_find(ingest->round->db, file, &stamp) || stamp < 0)
        return false;
    snprintf(path, sizeof path, "%s%s", directory, file->name);
    return file->cache->kind->stores_with_rows ||
           (files_status(roots_descriptor(ingest->roots, file->cache), path, &status) &&
            files_stamp(&status) == stamp);
}

/* True if it was listed. */
static bool forget_unindexed(struct db *db, const struct file_key *file)
{
    return db_run(db, SQL_UNINDEXED_REMOVE, .directory_id = INT(file->directory_id),
                  .name = TEXT(file->name));
}

void ingest_unindexed(struct ingest *ingest, const struct file_key *file, const char *directory,
                      bool blocks, const char *reason)
{
    struct db *db = ingest->round->db;
    bool known = forget_unindexed(db, file);
    db_run(db, SQL_UNINDEXED_ADD, .directory_id = INT(file->directory_id), .name = TEXT(file->name),
           .cache = TEXT(file->cache->section.name), .blocks = INT(blocks), .reason = TEXT(reason));
    log_debug("skipped %s/%s%s: %s", file->cache->path, directory, file->name, reason);
    /* One that blocks is reported by ingest_find_blocker(). */
    if (known || blocks || ingest->warnings >= MOST_WARNINGS)
        return;
    log_warning("not indexed: %s/%s%s: %s%s", file->cache->path, directory, file->name, reason,
                ++ingest->warnings < MOST_WARNINGS ? "" : " (further such files are only counted)");
}

void ingest_report_late_fill(struct ingest *ingest, int64_t by, const struct uri *uri)
{
    BUFFER(text);
    uri_add(&text, uri);
    ingest->round->larder->counters.late_fills++;
    log_notice("invalidation %" PRId64 ": caught a late fill of %.500s", by, buffer_text(&text));
}

static void note_for_targets(const struct ingest *ingest, const struct row *row, int64_t id)
{
    const struct round *round = ingest->round;
    struct entry entry;
    EVENT(event);
    if (round->config->target_count && journal_get(round->db, id, &entry, &event))
        forwards_note_row(round->db, round->config, row,
                          roots_descriptor(ingest->roots, row->cache), id, &event);
}

static bool apply_decision(struct ingest *ingest, int64_t id, const struct uri *uri,
                           struct decision decision, struct larder_error *error)
{
    ROW(row);
    if (!rows_get(ingest->round->db, ingest->round->config, id, &row))
        return true;
    if (!row.invalid) {
        capture_for_entry(ingest->roots, &row, decision.by);
        note_for_targets(ingest, &row, decision.by);
    }
    if (!roots_change_file(ingest->roots, &row, decision.change, error)) {
        /* The gateway goes by the row, so that at least can stop it. */
        if (!cache_is_foreign(row.cache))
            rows_invalidate(ingest->round->db, &row, decision.by, CHANGE_INVALIDATE);
        return false;
    }
    roots_note_change(ingest->roots, &row, decision.by, decision.change);
    if (db_number(ingest->round->db, SQL_JOURNAL_CREDIT_FILL, .id = INT(decision.by),
                  .usable = INT(!row.invalid)) &&
        !row.invalid)
        ingest_report_late_fill(ingest, decision.by, uri);
    /* A removed file that a power cut brings back has no row, and so is judged again anyway. */
    if (decision.by && decision.change != CHANGE_PURGE)
        syncer_note_change(ingest->syncer, ingest->round->db, decision.by);
    return true;
}

enum reading ingest_read(struct ingest *ingest, const struct place *place, struct stored *stored,
                         struct larder_error *error)
{
    enum reading reading = read_response(place, NULL, stored, error);
    ingest->round->larder->counters.files_read += stored->stamp != 0;
    return reading;
}

bool ingest_revived(struct ingest *ingest, const struct file_key *file, const char *directory)
{
    struct place place = roots_place(ingest->roots, file, directory);
    struct larder_error ignored;
    ROW(row);
    STORED(stored);
    return rows_get(ingest->round->db, ingest->round->config,
                    rows_find(ingest->round->db, file, NULL), &row) &&
           row.invalid &&
           (ingest_read(ingest, &place, &stored, &ignored) != READ_RESPONSE || !stored.invalid);
}

void ingest_absent(struct ingest *ingest, const struct file_key *file)
{
    ROW(row);
    int64_t stamp = 0, id = rows_find(ingest->round->db, file, &stamp);
    if (!id)
        unreached_note_removal(ingest->round->db, file->cache);
    /* When the server evicts the placeholder, it has forgotten the response too. */
    if (id && rows_get(ingest->round->db, ingest->round->config, id, &row) &&
        !(row.invalid && row.cache->kind->invalidates_by_removing && stamp != PLACEHOLDER_STAMP) &&
        rows_remove(ingest->round->db, &row))
        log_debug("forgot %s/%s%s: the file is gone", row.cache->path, buffer_text(&row.directory),
                  file->name);
}

static void log_reading(const struct place *place, const struct stored *stored,
                        struct decision decision)
{
    BUFFER(uri);
    if (log_wants(LOG_DEBUG))
        uri_add(&uri, &stored->uri);
    log_debug("indexed %s/%s%s as %s: %s", place->cache->path, place->directory, place->name,
              buffer_text(&uri),
              decision.by          ? "it was asked for before an invalidation that selects it"
              : decision.review_at ? "it may be a slow fill, and will be judged again"
              : stored->invalid    ? "the file is marked invalid"
                                   : "the file is new or has changed");
}

bool ingest_file(struct ingest *ingest, const struct file_key *file, const char *directory)
{
    const struct cache *cache = file->cache;
    struct place place = roots_place(ingest->roots, file, directory);
    struct larder_error error;
    int64_t id;
    STORED(stored);
    enum reading reading = ingest_read(ingest, &place, &stored, &error);

    if (reading == READ_RESPONSE) {
        struct decision decision = rows_admit(ingest->round->db, file, &stored, larder_now(), &id);
        log_reading(&place, &stored, decision);
        /* A soft purge has nothing to add to what is invalid. */
        if (stored.invalid && decision.change == CHANGE_EXPIRE)
            decision = (struct decision){0};
        bool due = stored.invalid
                       ? decision.change == CHANGE_PURGE || cache->kind->invalidates_by_removing
                       : decision.by;
        bool failed = due && !apply_decision(ingest, id, &stored.uri, decision, &error);
        /* A late fill that cannot be stopped is as bad as a file that cannot be read. */
        if (failed && !stored.invalid) {
            ingest_unindexed(ingest, file, directory, true, error.message);
            return true;
        }
        forget_unindexed(ingest->round->db, file);
        return failed || decision.change != CHANGE_PURGE;
    }
    bool stays =
        reading == READ_PLACEHOLDER && db_run(ingest->round->db, SQL_STORED_SET_PLACEHOLDER,
                                              .id = INT(rows_find(ingest->round->db, file, NULL)),
                                              .stamp = INT(PLACEHOLDER_STAMP));
    if (reading == READ_NOTHING)
        ingest_absent(ingest, file);
    else if (!stays)
        rows_forget(ingest->round->db, file);
    if (reading == READ_NOTHING || reading == READ_PLACEHOLDER)
        forget_unindexed(ingest->round->db, file);
    else
        ingest_unindexed(ingest, file, directory,
                         reading == READ_UNREADABLE ||
                             (reading == READ_NO_URL && cache->refuse_unindexed),
                         error.message);
    return stays;
}

larder_time ingest_review(struct ingest *ingest)
{
    ROW(row);
    for (int i = 0; i < REVIEW_BATCH; i++) {
        int64_t id =
            db_number(ingest->round->db, SQL_STORED_TO_REVIEW, .now = INT(ingest->round->now));
        if (!id)
            break;
        db_run(ingest->round->db, SQL_STORED_CLEAR_REVIEW, .id = INT(id));
        if (rows_get(ingest->round->db, ingest->round->config, id, &row))
            ingest_file(ingest, &(struct file_key){row.cache, row.directory_id, row.name.data},
                        buffer_text(&row.directory));
    }
    larder_time next = db_number(ingest->round->db, SQL_STORED_NEXT_REVIEW);
    return next ? next : NEVER;
}

/* Reads the first unindexed file that blocks. False if there is none. */
static bool first_blocker(const struct ingest *ingest, const struct cache *cache, struct row *row,
                          struct buffer *reason)
{
    QUERY(query, ingest->round->db, SQL_UNINDEXED_BLOCKING, .cache = TEXT(cache->section.name));
    if (!query_next(&query))
        return false;
    row->directory_id = query.directory_id.number;
    row->cache = config_cache(ingest->round->config, query.cache.text);
    query_copy(&query, path, &row->directory);
    query_copy(&query, name, &row->name);
    query_copy(&query, reason, reason);
    return row->cache && db_ok(ingest->round->db);
}

static void retry_in(struct ingest *ingest, const struct cache *cache)
{
    ROW(row);
    BUFFER(reason);
    for (int i = 0; i < RETRY_BATCH && first_blocker(ingest, cache, &row, &reason); i++) {
        const char *name = buffer_text(&row.name), *directory = buffer_text(&row.directory);
        if (!*name) {
            /* The same fault probably affects other directories, so list them all again. */
            db_run(ingest->round->db, SQL_DIRECTORIES_MARK_BLOCKED,
                   .round = INT(ingest->round->number));
            return;
        }
        ingest_file(ingest, &(struct file_key){row.cache, row.directory_id, name}, directory);
        if (db_number(ingest->round->db, SQL_UNINDEXED_BLOCKS,
                      .directory_id = INT(row.directory_id), .name = TEXT(name)))
            return;
    }
}

void ingest_retry(struct ingest *ingest)
{
    for (size_t i = 0; i < ingest->round->config->cache_count; i++)
        retry_in(ingest, &ingest->round->config->caches[i]);
}

struct larder_error ingest_blocker_in(const struct ingest *ingest, cache_set caches)
{
    const struct config *config = ingest->round->config;
    ROW(row);
    BUFFER(reason);
    struct larder_error found = {0};
    for (size_t i = 0; i < config->cache_count && !found.code; i++)
        if ((caches & cache_bit(config, &config->caches[i])) &&
            first_blocker(ingest, &config->caches[i], &row, &reason))
            error_set(&found, LARDER_BUSY, "%s/%s%s: %s", row.cache->path,
                      buffer_text(&row.directory), buffer_text(&row.name), buffer_text(&reason));
    return found;
}

void ingest_find_blocker(struct ingest *ingest)
{
    struct larder_error found = ingest_blocker_in(
        ingest, db_number(ingest->round->db, SQL_UNINDEXED_ANY_BLOCKS) ? ALL_CACHES : 0);
    if (found.code && !text_equal(found.message, ingest->blocker.message))
        log_warning("no invalidation can be confirmed: %s", found.message);
    ingest->blocker = found;
}

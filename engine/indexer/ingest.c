/* Makes the index agree with one file, and carries out what the journal has to say about it. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/caches/placeholder.h"
#include "engine/indexer/placer.h"
#include "engine/indexer/syncer.h"

enum {
    REVIEW_BATCH = 500,
    RETRY_BATCH = 1000,
    /* Of a row whose file is a placeholder. Real stamps are odd. */
    PLACEHOLDER_STAMP = 2
};

bool ingest_status(int directory, const char *path, struct statx *status)
{
    return statx(directory, path, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH,
                 STATX_BASIC_STATS | STATX_BTIME, status) == 0;
}

int64_t ingest_stamp(const struct statx *status)
{
    const uint64_t parts[] = {status->stx_ino, status->stx_size, (uint64_t)status->stx_ctime.tv_sec,
                              status->stx_ctime.tv_nsec};
    uint64_t mixed = 0;
    for (size_t i = 0; i < COUNT(parts); i++) {
        mixed = (mixed ^ parts[i]) * 0x9e3779b97f4a7c15U;
        mixed ^= mixed >> 32;
    }
    /* SQLite stores this many bits in six bytes. */
    return (int64_t)(mixed >> 17) | 1;
}

bool ingest_unchanged(struct session *session, const struct file_key *file_key,
                      const char *directory)
{
    char path[PATH_MAX];
    struct statx status;
    int64_t stamp;
    if (!rows_find(session->db, file_key, &stamp) || stamp < 0)
        return false;
    snprintf(path, sizeof path, "%s%s", directory, file_key->name);
    /* The gateway's own files never change behind its rows. */
    return !cache_is_foreign(file_key->cache) ||
           (ingest_status(session_root(session, file_key->cache)->descriptor, path, &status) &&
            ingest_stamp(&status) == stamp);
}

void ingest_unindexed(struct session *session, const struct file_key *file_key,
                      const char *directory, bool blocks, const char *reason)
{
    struct db *db = session->db;
    bool known =
        db_run(db, SQL_UNINDEXED_REMOVE, INT(file_key->directory_id), TEXT(file_key->name));
    db_run(db, SQL_UNINDEXED_ADD, INT(file_key->directory_id), TEXT(file_key->name),
           TEXT(file_key->cache->section.name), INT(blocks), TEXT(reason));
    /* One that blocks is reported by ingest_find_blocker(). */
    if (known || blocks || session->warnings_left <= 0)
        return;
    log_warning("not indexed: %s/%s%s: %s%s", file_key->cache->path, directory, file_key->name,
                reason, --session->warnings_left ? "" : " (further such files are only counted)");
}

bool ingest_invalidate_file(const struct session *session, const struct row *row, bool purge,
                            struct larder_error *error)
{
    const struct root *root = session_root(session, row->cache);
    struct place place = {row->cache, root->descriptor, buffer_text(&row->directory),
                          buffer_text(&row->name), session->removed};
    errno = root->cause;
    if (row->cache->path && root->descriptor < 0 && !files_absent())
        return place_fail(&place, "reach", error);
    return root->descriptor < 0 || row->cache->kind->invalidate(&place, purge, error);
}

void ingest_report_late_fill(struct session *session, int64_t by, const struct uri *uri)
{
    BUFFER(text);
    uri_add(&text, uri);
    session->larder->counters.late_fills++;
    log_notice("invalidation %" PRId64 ": caught a late fill of %.500s", by, buffer_text(&text));
}

static bool carry_out(struct session *session, int64_t id, const struct uri *uri,
                      struct decision decision, struct larder_error *error)
{
    ROW(row);
    if (!rows_get(session->db, session->config, id, &row))
        return true;
    if (!ingest_invalidate_file(session, &row, decision.purge, error)) {
        /* The gateway goes by the row, so that at least can stop it. */
        if (!cache_is_foreign(row.cache))
            rows_invalidate(session->db, &row, decision.by, false);
        return false;
    }
    rows_invalidate(session->db, &row, decision.by, decision.purge);
    placer_add(session->placer, &row);
    if (db_number(session->db, SQL_JOURNAL_CREDIT_FILL, INT(decision.by), INT(!row.invalid)) &&
        !row.invalid)
        ingest_report_late_fill(session, decision.by, uri);
    /* A removed file that a power cut brings back has no row, and so is judged again anyway. */
    if (decision.by && !decision.purge && cache_is_foreign(row.cache))
        syncer_note_change(session, decision.by);
    return true;
}

enum reading ingest_read(struct session *session, const struct place *place, struct stored *stored,
                         int64_t *stamp, struct larder_error *error)
{
    char path[PATH_MAX];
    struct statx status;
    snprintf(path, sizeof path, "%s%s", place->directory, place->name);
    errno = session_root(session, place->cache)->cause;
    AUTO(release_descriptor)
    int file = place->root < 0 ? -1 : files_open_beneath(place->root, path, O_RDONLY);
    if (file < 0 && errno == ELOOP) {
        if (placeholder_is(place))
            return READ_PLACEHOLDER;
        error_set(error, LARDER_INVALID, "it is a symbolic link, which larder does not follow");
        return READ_NO_URL;
    }
    if (file < 0 && files_absent())
        return READ_NOTHING;
    if (file < 0 || !ingest_status(file, "", &status)) {
        error_set_errno(error, "it cannot be read");
        return READ_UNREADABLE;
    }
    if (!S_ISREG(status.stx_mode))
        return READ_NOTHING;
    session->larder->counters.files_read++;
    *stamp = ingest_stamp(&status);
    stored->size = (int64_t)status.stx_size;
    larder_time born_at = (status.stx_mask & STATX_BTIME) && status.stx_btime.tv_sec
                              ? status.stx_btime.tv_sec * SECOND + status.stx_btime.tv_nsec / 1000
                              : NEVER;
    return place->cache->kind->read(place, file, born_at, stored, error);
}

bool ingest_revived(struct session *session, const struct file_key *file_key, const char *directory)
{
    const struct cache *cache = file_key->cache;
    struct place place = {cache, session_root(session, cache)->descriptor, directory,
                          file_key->name, NULL};
    struct larder_error ignored;
    int64_t stamp;
    ROW(row);
    STORED(stored);
    return rows_get(session->db, session->config, rows_find(session->db, file_key, NULL), &row) &&
           row.invalid &&
           (ingest_read(session, &place, &stored, &stamp, &ignored) != READ_RESPONSE ||
            !stored.invalid);
}

void ingest_absent(struct session *session, const struct file_key *file_key)
{
    ROW(row);
    int64_t stamp = 0, id = rows_find(session->db, file_key, &stamp);
    /* When the server evicts the placeholder, it has forgotten the response too. */
    if (id && rows_get(session->db, session->config, id, &row) &&
        !(row.invalid && row.cache->kind->remembers_files && stamp != PLACEHOLDER_STAMP))
        rows_remove(session->db, &row);
}

bool ingest_file(struct session *session, const struct file_key *file_key, const char *directory)
{
    const struct cache *cache = file_key->cache;
    struct place place = {cache, session_root(session, cache)->descriptor, directory,
                          file_key->name, NULL};
    struct larder_error error;
    int64_t stamp = 0, id;
    STORED(stored);
    enum reading reading = ingest_read(session, &place, &stored, &stamp, &error);

    if (reading == READ_RESPONSE) {
        cache_publish_origins(cache, &stored);
        struct decision decision =
            rows_admit(session->db, file_key, &stored, stamp, larder_now(), &id);
        bool due = stored.invalid ? decision.purge || cache->kind->remembers_files : decision.by;
        bool failed = due && !carry_out(session, id, &stored.uri, decision, &error);
        /* A late fill that cannot be stopped is as bad as a file that cannot be read. */
        if (failed && !stored.invalid) {
            ingest_unindexed(session, file_key, directory, true, error.message);
            return true;
        }
        db_run(session->db, SQL_UNINDEXED_REMOVE, INT(file_key->directory_id),
               TEXT(file_key->name));
        return failed || !decision.purge;
    }
    bool stays = reading == READ_PLACEHOLDER &&
                 db_run(session->db, SQL_STORED_SET_PLACEHOLDER,
                        INT(rows_find(session->db, file_key, NULL)), INT(PLACEHOLDER_STAMP));
    if (reading == READ_NOTHING)
        ingest_absent(session, file_key);
    else if (!stays)
        rows_forget(session->db, file_key);
    if (reading == READ_NOTHING || reading == READ_PLACEHOLDER)
        db_run(session->db, SQL_UNINDEXED_REMOVE, INT(file_key->directory_id),
               TEXT(file_key->name));
    else
        ingest_unindexed(session, file_key, directory,
                         reading == READ_UNREADABLE ||
                             (reading == READ_NO_URL && cache->refuse_unindexed),
                         error.message);
    return stays;
}

larder_time ingest_review(struct session *session)
{
    ROW(row);
    for (int i = 0; i < REVIEW_BATCH; i++) {
        int64_t id = db_number(session->db, SQL_STORED_TO_REVIEW, INT(session->now));
        if (!id)
            break;
        db_run(session->db, SQL_STORED_CLEAR_REVIEW, INT(id));
        if (rows_get(session->db, session->config, id, &row))
            ingest_file(session, &(struct file_key){row.cache, row.directory_id, row.name.data},
                        buffer_text(&row.directory));
    }
    larder_time next = db_number(session->db, SQL_STORED_NEXT_REVIEW);
    return next ? next : NEVER;
}

/* Reads the first unindexed file that blocks. False if there is none. */
static bool first_blocker(struct session *session, struct row *file, struct buffer *reason)
{
    QUERY(query, session->db, SQL_UNINDEXED_BLOCKING);
    if (!query_next(&query))
        return false;
    file->directory_id = query_int(&query, 0);
    file->cache = config_cache(session->config, query_text(&query, 1));
    query_copy(&query, 2, &file->directory);
    query_copy(&query, 3, &file->name);
    query_copy(&query, 4, reason);
    return file->cache && db_ok(session->db);
}

void ingest_retry(struct session *session)
{
    ROW(file);
    BUFFER(reason);
    for (int i = 0; i < RETRY_BATCH && first_blocker(session, &file, &reason); i++) {
        const char *name = buffer_text(&file.name), *directory = buffer_text(&file.directory);
        if (!*name) {
            /* Whatever closed it has probably closed its neighbours too. */
            db_run(session->db, SQL_DIRECTORIES_MARK_BLOCKED, INT(session->round));
            return;
        }
        ingest_file(session, &(struct file_key){file.cache, file.directory_id, name}, directory);
        if (db_number(session->db, SQL_UNINDEXED_BLOCKS, INT(file.directory_id), TEXT(name)))
            return;
    }
}

void ingest_find_blocker(struct session *session)
{
    ROW(file);
    BUFFER(reason);
    struct larder_error found = {0};
    if (first_blocker(session, &file, &reason))
        error_set(&found, LARDER_BUSY, "%s/%s%s: %s", file.cache->path,
                  buffer_text(&file.directory), buffer_text(&file.name), buffer_text(&reason));
    if (found.code && !text_equal(found.message, session->blocker.message))
        log_warning("no invalidation can be confirmed: %s", found.message);
    session->blocker = found;
}

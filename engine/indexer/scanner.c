/*
 * Lists the directories that are due, oldest first, a piece at a time. A file whose stamp is
 * unchanged is not read again.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/indexer/session.h"

enum {
    STEP = 64,
    MOST_PATH = 1024
};

void scanner_mark(struct session *session, int64_t directory_id)
{
    db_run(session->db, SQL_DIRECTORIES_MARK, INT(directory_id), INT(session->round));
    if (session->scan.id == directory_id && !session->scan.due_again)
        session->scan.due_again = session->round;
}

void scanner_mark_tree(struct session *session, const struct cache *cache, const char *path,
                       int64_t round)
{
    struct scan *scan = &session->scan;
    rows_directory(session->db, cache, path, round);
    db_run(session->db, SQL_DIRECTORIES_MARK_TREE, TEXT(cache->section.name), TEXT(path),
           INT(round));
    if (scan->id && scan->cache == cache && text_starts(buffer_text(&scan->path), path) &&
        !scan->due_again)
        scan->due_again = round;
}

void scanner_abandon(struct session *session)
{
    struct scan *scan = &session->scan;
    if (scan->listing)
        closedir(scan->listing);
    buffer_free(&scan->path);
    buffer_free(&scan->last_checked);
    *scan = (struct scan){0};
}

static struct file_key key_of(const struct scan *scan, const char *name)
{
    return (struct file_key){scan->cache, scan->id, name};
}

/*
 * Whether the server could have made the directory. "lost+found" may be closed to us, harmlessly.
 */
static bool could_hold_responses(const struct scan *scan)
{
    BUFFER(name);
    struct slice rest = slice_of_buffer(&scan->path), step;
    while (slice_next(&rest, "/", &step)) {
        buffer_cut(&name, 0);
        buffer_add(&name, step.data, step.length);
    }
    return !name.length || scan->cache->kind->owns_directory(name.data);
}

static void note_unlistable(struct session *session)
{
    struct scan *scan = &session->scan;
    struct larder_error error;
    struct file_key file_key = key_of(scan, "");
    bool absent = files_absent();
    error_set_errno(&error, "it cannot be listed");
    if (absent && !scan->path.length) {
        /* A cache that has been wiped is empty. One that never was may be a slip in the path. */
        QUERY(query, session->db, SQL_CACHES_GET, TEXT(scan->cache->section.name));
        absent = query_next(&query) && query_int(&query, 2);
    }
    scan->gone = absent;
    if (!absent)
        ingest_unindexed(session, &file_key, buffer_text(&scan->path), could_hold_responses(scan),
                         error.message);
}

static void rewatch(struct session *session, int old_watch, bool wanted)
{
    struct scan *scan = &session->scan;
    /* Its own watch must not count against the limit. */
    session->watch_count -= old_watch != 0;
    int watch = wanted ? watcher_add(session, scan->cache, buffer_text(&scan->path)) : 0;
    if (old_watch && watch != old_watch)
        inotify_rm_watch(session->inotify, old_watch);
    /* A directory that was renamed brings its watch along. */
    if (watch && watch != old_watch)
        session->watch_count -= db_run(session->db, SQL_DIRECTORIES_CLEAR_WATCH, INT(watch));
    session->watch_count += watch != 0;
    db_run(session->db, SQL_DIRECTORIES_SET_WATCH, INT(scan->id), INT_IF(watch, watch));
}

/* Zero if it changed so lately that another change might leave the same time. */
static int64_t settled_stamp(int directory)
{
    struct statx status;
    if (!ingest_status(directory, "", &status))
        return 0;
    larder_time changed = status.stx_ctime.tv_sec * SECOND + status.stx_ctime.tv_nsec / 1000;
    larder_time grain = status.stx_ctime.tv_nsec ? 25 * MILLISECOND : 2 * SECOND;
    return larder_now() - changed > grain ? ingest_stamp(&status) : 0;
}

static bool start(struct session *session)
{
    struct scan *scan = &session->scan;
    int old_watch;
    {
        QUERY(query, session->db, SQL_DIRECTORIES_NEXT_DUE);
        if (!query_next(&query))
            return false;
        scan->cache = config_cache(session->config, query_text(&query, 1));
        query_copy(&query, 2, &scan->path);
        old_watch = (int)query_int(&query, 3);
        scan->due = query_int(&query, 4);
        if (!scan->cache || !db_ok(session->db))
            return false;
        scan->id = query_int(&query, 0);
    }
    const struct root *root = session_root(session, scan->cache);
    const char *path = buffer_text(&scan->path);
    rewatch(session, old_watch, root->descriptor >= 0);
    if (db_run(session->db, SQL_DIRECTORIES_URGE, INT(scan->id))) {
        scan->due = 1;
        /* The fault may have kept a file from being read under new settings, or being stopped. */
        db_run(session->db, SQL_STORED_DOUBT, INT(scan->id));
    }
    db_run(session->db, SQL_UNINDEXED_CLEAR_DIRECTORY, INT(scan->id));

    scan->had_rows = db_number(session->db, SQL_STORED_ANY_IN_DIRECTORY, INT(scan->id));
    errno = root->cause;
    int directory = root->descriptor < 0
                        ? -1
                        : files_open_beneath(root->descriptor, path, O_RDONLY | O_DIRECTORY);
    scan->listing = directory < 0 ? NULL : fdopendir(directory);
    if (scan->listing) {
        scan->stamp = settled_stamp(directory);
    } else {
        release_descriptor(&directory);
        note_unlistable(session);
    }
    return true;
}

static void meet_directory(struct session *session, const char *name)
{
    struct scan *scan = &session->scan;
    BUFFER(path);
    buffer_format(&path, "%s%s/", buffer_text(&scan->path), name);
    /* One that is known already has a watch, or a poll, of its own. */
    if (db_require(session->db, &path) && path.length < MOST_PATH)
        rows_directory(session->db, scan->cache, path.data, scan->due);
}

static void meet_entry(struct session *session, const struct dirent *entry)
{
    struct scan *scan = &session->scan;
    const struct cache_kind *kind = scan->cache->kind;
    const char *name = entry->d_name;
    struct file_key file_key = key_of(scan, name);
    struct statx status;
    int directory = dirfd(scan->listing), type = entry->d_type;
    if (type == DT_UNKNOWN && ingest_status(directory, name, &status))
        type = IFTODT(status.stx_mode);

    char indexed[NAME_MAX + 1];
    if (type == DT_DIR) {
        if (!text_equal(name, ".") && !text_equal(name, ".."))
            meet_directory(session, name);
    } else if (type == DT_LNK && kind->owns_directory(name)) {
        ingest_unindexed(session, &file_key, buffer_text(&scan->path),
                         scan->cache->refuse_unindexed,
                         "it is a symbolic link, which larder does not follow");
    } else if (scan->cache->fence && kind->owns_temporary(name, indexed)) {
        temporaries_note(session, &file_key, buffer_text(&scan->path), true);
    } else if (!kind->owns_file(name, indexed)) {
        return;
    } else if (!text_equal(name, indexed)) {
        /* In a new directory, it may have come before the watch. */
        if (kind->arrived && !scan->had_rows && scan->due > session->rescan_round)
            kind->arrived(&(struct place){scan->cache,
                                          session_root(session, scan->cache)->descriptor,
                                          buffer_text(&scan->path), name, NULL});
    } else {
        bool unchanged = scan->had_rows && scan->due > session->reparse_through &&
                         ingest_unchanged(session, &file_key, buffer_text(&scan->path));
        scan->rows_met += unchanged || ingest_file(session, &file_key, buffer_text(&scan->path));
    }
}

/* True while entries remain. */
static bool list_some(struct session *session)
{
    struct scan *scan = &session->scan;
    for (int i = 0; i < STEP; i++) {
        errno = 0;
        const struct dirent *entry = readdir(scan->listing);
        if (!entry) {
            if (errno)
                note_unlistable(session);
            closedir(scan->listing);
            scan->listing = NULL;
            return false;
        }
        meet_entry(session, entry);
    }
    return true;
}

/*
 * Rows that the listing did not meet have lost their files. True while some remain to be checked.
 */
static bool check_some_rows(struct session *session)
{
    struct scan *scan = &session->scan;
    BUFFER(names);
    if (!scan->last_checked.length &&
        db_number(session->db, SQL_STORED_COUNT_IN_DIRECTORY, INT(scan->id)) == scan->rows_met)
        return false;
    {
        QUERY(query, session->db, SQL_STORED_IN_DIRECTORY, INT(scan->id),
              TEXT_OF(&scan->last_checked), INT(STEP));
        while (query_next(&query))
            strings_add(&names, query_text(&query, 0));
    }
    if (!db_require(session->db, &names))
        return false;
    BUFFER(path);
    EACH_STRING (name, &names) {
        struct file_key file_key = key_of(scan, name);
        struct statx status;
        buffer_copy(&path, &scan->path);
        buffer_add_text(&path, name);
        int root = session_root(session, scan->cache)->descriptor;
        /* No watch would tell of a file that the gateway has stored since. */
        bool surely_gone = scan->gone && (cache_is_foreign(scan->cache) || root < 0);
        if (surely_gone)
            rows_forget(session->db, &file_key);
        else if (db_require(session->db, &path) && !ingest_status(root, path.data, &status) &&
                 files_absent())
            ingest_absent(session, &file_key);
        buffer_set(&scan->last_checked, name);
    }
    return names.length;
}

static void finish(struct session *session)
{
    struct scan *scan = &session->scan;
    struct db *db = session->db;
    bool forget = scan->gone && scan->path.length && !scan->due_again &&
                  !db_number(db, SQL_STORED_ANY_IN_DIRECTORY, INT(scan->id));
    if (forget) {
        /* It may have been watched in the instant before it went. */
        int watch = (int)db_number(db, SQL_DIRECTORIES_WATCH, INT(scan->id));
        rewatch(session, watch, false);
        db_run(db, SQL_UNINDEXED_CLEAR_DIRECTORY, INT(scan->id));
        db_run(db, SQL_DIRECTORIES_REMOVE, INT(scan->id));
    } else {
        db_run(db, SQL_DIRECTORIES_SET_LISTED, INT(scan->id), INT_IF(scan->stamp, scan->stamp),
               INT_IF(scan->due_again, scan->due_again));
    }
    scanner_abandon(session);
}

bool scanner_step(struct session *session)
{
    struct scan *scan = &session->scan;
    if (!db_ok(session->db) || (!scan->id && !start(session)))
        return false;
    if (!(scan->listing && list_some(session)) && !check_some_rows(session))
        finish(session);
    return true;
}

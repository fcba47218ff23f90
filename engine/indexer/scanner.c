#include "engine/indexer/scanner.h"

#include <errno.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/index/unreached.h"

enum {
    STEP = 64,
    MOST_PATH = 1024
};

void scanner_mark(struct scanner *scanner, int64_t directory_id)
{
    db_run(scanner->round->db, SQL_DIRECTORIES_MARK, .id = INT(directory_id),
           .round = INT(scanner->round->number));
    if (scanner->scan.id == directory_id && !scanner->scan.due_again)
        scanner->scan.due_again = scanner->round->number;
}

void scanner_mark_tree(struct scanner *scanner, const struct cache *cache, const char *path)
{
    int64_t round = scanner->round->number;
    struct scan *scan = &scanner->scan;
    rows_directory(scanner->round->db, cache, path, round);
    db_run(scanner->round->db, SQL_DIRECTORIES_MARK_TREE, .cache = TEXT(cache->section.name),
           .path = TEXT(path), .round = INT(round));
    if (scan->id && scan->cache == cache && text_starts(buffer_text(&scan->path), path) &&
        !scan->due_again)
        scan->due_again = round;
}

void scanner_mark_all(struct scanner *scanner, cache_set reparse)
{
    for (size_t i = 0; i < scanner->round->config->cache_count; i++)
        if (scanner->round->config->caches[i].path)
            scanner_mark_tree(scanner, &scanner->round->config->caches[i], "");
    scanner->rescan_round = scanner->round->number;
    unreached_note_unseen(scanner->round->db, scanner->round->config);
    if (reparse) {
        scanner->reparse_through = scanner->round->number;
        scanner->reparsed |= reparse;
        db_run(scanner->round->db, SQL_UNREACHED_CLEAR);
    }
}

void scanner_mark_hosts(struct scanner *scanner, const struct buffer *hosts)
{
    const struct round *round = scanner->round;
    EACH_STRING (host, hosts) {
        db_run(round->db, SQL_STORED_FORCE_REREAD_OF_HOST, .host = TEXT(host));
        db_run(round->db, SQL_DIRECTORIES_MARK_FOR_HOST, .host = TEXT(host),
               .round = INT(round->number));
        if (scanner->scan.id)
            scanner_mark(scanner, scanner->scan.id);
    }
}

bool scanner_has_listed(const struct scanner *scanner, cache_set caches, int64_t round)
{
    const struct config *config = scanner->round->config;
    if (scanner->listed_through >= round || caches == ALL_CACHES)
        return scanner->listed_through >= round;
    for (const struct cache *cache = config->caches; cache < config->caches + config->cache_count;
         cache++) {
        int64_t due = caches & cache_bit(config, cache)
                          ? db_number(scanner->round->db, SQL_DIRECTORIES_FIRST_DUE_IN,
                                      .cache = TEXT(cache->section.name))
                          : 0;
        if (due && due <= round)
            return false;
    }
    return true;
}

bool scanner_has_listed_all(const struct scanner *scanner)
{
    return scanner->listed_through >= scanner->rescan_round;
}

void scanner_adopt(struct scanner *scanner, const struct config *config)
{
    if (scanner->scan.id)
        scanner->scan.cache = &config->caches[scanner->scan.cache - scanner->round->config->caches];
}

void scanner_abandon(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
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
    char name[NAME_MAX + 1] = "";
    for (struct slice rest = slice_of_buffer(&scan->path), step; slice_next(&rest, "/", &step);)
        snprintf(name, sizeof name, "%.*s", (int)step.length, step.data);
    return !*name || scan->cache->kind->owns_directory(name);
}

static void note_unlistable(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
    struct larder_error error;
    struct file_key file = key_of(scan, "");
    bool absent = files_absent();
    if (errno == ESTALE)
        error_set(&error, LARDER_FAILED, STALE_MOUNT);
    else
        error_set_errno(&error, "it cannot be listed");
    if (absent && !scan->path.length) {
        /* A cache that has been wiped is empty. One that never was may be a slip in the path. */
        QUERY(query, scanner->round->db, SQL_CACHES_GET, .name = TEXT(scan->cache->section.name));
        absent = query_next(&query) && query.seen.number;
    }
    scan->gone = absent;
    if (!absent)
        ingest_unindexed(scanner->ingest, &file, buffer_text(&scan->path),
                         could_hold_responses(scan), error.message);
}

static int64_t settled_stamp(int directory)
{
    struct statx status;
    return files_status(directory, "", &status) ? files_settled_stamp(&status) : 0;
}

/* From the first cache whose name sorts after that. */
static bool take_due(struct scanner *scanner, const char *after, int *old_watch)
{
    struct scan *scan = &scanner->scan;
    QUERY(query, scanner->round->db, SQL_DIRECTORIES_NEXT_DUE_AFTER, .cache = TEXT(after));
    if (!query_next(&query))
        return false;
    scan->cache = config_cache(scanner->round->config, query.cache.text);
    query_copy(&query, path, &scan->path);
    *old_watch = (int)query.watch.number;
    scan->due = query.due.number;
    if (!scan->cache || !db_ok(scanner->round->db))
        return false;
    scan->id = query.id.number;
    return true;
}

static bool start(struct scanner *scanner)
{
    const struct config *config = scanner->round->config;
    struct scan *scan = &scanner->scan;
    int old_watch;
    if (!(config->cache_count > 1 &&
          take_due(scanner, config->caches[scanner->last_cache].section.name, &old_watch)) &&
        !take_due(scanner, "", &old_watch))
        return false;
    scanner->last_cache = (size_t)(scan->cache - config->caches);
    int root = roots_descriptor(scanner->roots, scan->cache);
    const char *path = buffer_text(&scan->path);
    watches_set(scanner->watches, scan->id, old_watch, scan->cache, root < 0 ? NULL : path);
    if (db_run(scanner->round->db, SQL_DIRECTORIES_LIST_FIRST, .id = INT(scan->id))) {
        scan->due = 1;
        /* The fault may have kept a file from being read under new settings, or being stopped. */
        db_run(scanner->round->db, SQL_STORED_FORCE_REREAD, .directory_id = INT(scan->id));
    }
    db_run(scanner->round->db, SQL_UNINDEXED_CLEAR_DIRECTORY, .directory_id = INT(scan->id));

    scan->had_rows =
        db_number(scanner->round->db, SQL_STORED_ANY_IN_DIRECTORY, .directory_id = INT(scan->id));
    /* Asking again sets errno. */
    scan->listing =
        roots_descriptor(scanner->roots, scan->cache) < 0 ? NULL : files_list(root, path);
    if (scan->listing)
        scan->stamp = settled_stamp(dirfd(scan->listing));
    else
        note_unlistable(scanner);
    return true;
}

static void visit_directory(struct scanner *scanner, const char *name)
{
    struct scan *scan = &scanner->scan;
    BUFFER(path);
    buffer_format(&path, "%s%s/", buffer_text(&scan->path), name);
    /* One that is known already has a watch, or a poll, of its own. */
    if (db_require(scanner->round->db, &path) && path.length < MOST_PATH)
        rows_directory(scanner->round->db, scan->cache, path.data, scan->due);
}

static void visit_entry(struct scanner *scanner, const struct dirent *entry)
{
    struct scan *scan = &scanner->scan;
    const struct cache_kind *kind = scan->cache->kind;
    const char *name = entry->d_name;
    struct file_key file = key_of(scan, name);
    struct statx status;
    int directory = dirfd(scan->listing), type = entry->d_type;
    if (type == DT_UNKNOWN && files_status(directory, name, &status))
        type = IFTODT(status.stx_mode);

    char indexed[NAME_MAX + 1];
    if (type == DT_DIR) {
        if (!text_equal(name, ".") && !text_equal(name, ".."))
            visit_directory(scanner, name);
    } else if (type == DT_LNK && kind->owns_directory(name)) {
        ingest_unindexed(scanner->ingest, &file, buffer_text(&scan->path),
                         scan->cache->refuse_unindexed,
                         "it is a symbolic link, which larder does not follow");
    } else if (scan->cache->fence && kind->owns_temporary && kind->owns_temporary(name, indexed)) {
        temporaries_note(scanner->temporaries, &file, buffer_text(&scan->path), true);
    } else if (!kind->owns_file(name, indexed)) {
        return;
    } else if (!text_equal(name, indexed)) {
        struct place place = roots_place(scanner->roots, &file, buffer_text(&scan->path));
        /* In a new directory, it may have come before the watch. */
        if (kind->arrived && !scan->had_rows && scan->due > scanner->rescan_round)
            kind->arrived(&place);
    } else {
        bool unchanged = scan->had_rows &&
                         (scan->due > scanner->reparse_through ||
                          !(scanner->reparsed & cache_bit(scanner->round->config, scan->cache))) &&
                         ingest_unchanged(scanner->ingest, &file, buffer_text(&scan->path));
        if (unchanged)
            log_debug("skipped %s/%s%s: it has not changed", scan->cache->path,
                      buffer_text(&scan->path), name);
        scan->rows_met +=
            unchanged || ingest_file(scanner->ingest, &file, buffer_text(&scan->path));
    }
}

/*
 * A file that is renamed during a listing may be shown under neither name, and a fence must miss no
 * fill. Each is renamed only once, so a second listing shows it. True if one has begun.
 */
static bool list_again(struct scan *scan)
{
    if (!scan->cache->fence || scan->rewound ||
        (scan->stamp && scan->stamp == settled_stamp(dirfd(scan->listing))))
        return false;
    rewinddir(scan->listing);
    scan->had_rows |= scan->rows_met > 0;
    scan->rows_met = 0;
    return scan->rewound = true;
}

/* True while entries remain. */
static bool list_some(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
    for (int i = 0; i < STEP; i++) {
        errno = 0;
        const struct dirent *entry = readdir(scan->listing);
        if (!entry) {
            if (errno)
                note_unlistable(scanner);
            else if (list_again(scan))
                return true;
            closedir(scan->listing);
            scan->listing = NULL;
            return false;
        }
        visit_entry(scanner, entry);
    }
    return true;
}

/*
 * Rows that the listing did not meet have lost their files. True while some remain to be checked.
 */
static bool check_some_rows(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
    BUFFER(names);
    if (!scan->last_checked.length && db_number(scanner->round->db, SQL_STORED_COUNT_IN_DIRECTORY,
                                                .directory_id = INT(scan->id)) == scan->rows_met)
        return false;
    {
        QUERY(query, scanner->round->db, SQL_STORED_IN_DIRECTORY, .directory_id = INT(scan->id),
              .after = TEXT_OF(&scan->last_checked), .limit = INT(STEP));
        while (query_next(&query))
            strings_add(&names, query.name.text);
    }
    if (!db_require(scanner->round->db, &names))
        return false;
    BUFFER(path);
    EACH_STRING (name, &names) {
        struct file_key file = key_of(scan, name);
        struct statx status;
        buffer_copy(&path, &scan->path);
        buffer_add_text(&path, name);
        int root = roots_descriptor(scanner->roots, scan->cache);
        /* No watch would tell of a file that the gateway has stored since. */
        bool surely_gone = scan->gone && (!scan->cache->kind->stores_with_rows || root < 0);
        if (surely_gone)
            rows_forget(scanner->round->db, &file);
        else if (db_require(scanner->round->db, &path) && !files_status(root, path.data, &status) &&
                 files_absent())
            ingest_absent(scanner->ingest, &file);
        buffer_set(&scan->last_checked, name);
    }
    return names.length;
}

static void finish(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
    struct db *db = scanner->round->db;
    bool forget = scan->gone && scan->path.length && !scan->due_again &&
                  !db_number(db, SQL_STORED_ANY_IN_DIRECTORY, .directory_id = INT(scan->id));
    if (forget) {
        /* It may have been watched in the instant before it went. */
        int watch = (int)db_number(db, SQL_DIRECTORIES_WATCH, .id = INT(scan->id));
        watches_set(scanner->watches, scan->id, watch, scan->cache, NULL);
        db_run(db, SQL_UNINDEXED_CLEAR_DIRECTORY, .directory_id = INT(scan->id));
        db_run(db, SQL_DIRECTORIES_REMOVE, .id = INT(scan->id));
    } else {
        db_run(db, SQL_DIRECTORIES_SET_LISTED, .id = INT(scan->id),
               .stamp = INT_IF(scan->stamp, scan->stamp),
               .due = INT_IF(scan->due_again, scan->due_again));
    }
    scanner_abandon(scanner);
}

/* A bounded piece of work. False if no directory is due. */
static bool step(struct scanner *scanner)
{
    struct scan *scan = &scanner->scan;
    if (!db_ok(scanner->round->db) || (!scan->id && !start(scanner)))
        return false;
    if (!(scan->listing && list_some(scanner)) && !check_some_rows(scanner))
        finish(scanner);
    return true;
}

bool scanner_run(struct scanner *scanner, bool (*goes_on)(void *context, larder_time spent),
                 void *context)
{
    larder_time started = clock_steady();
    bool was_scanning = !scanner_has_listed_all(scanner), more;
    while ((more = step(scanner)) && goes_on(context, clock_steady() - started))
        ;
    QUERY(next, scanner->round->db, SQL_DIRECTORIES_NEXT_DUE);
    scanner->listed_through = query_next(&next) ? next.due.number - 1 : scanner->round->number;
    if (was_scanning && scanner_has_listed_all(scanner))
        db_run(scanner->round->db, SQL_CACHES_SET_INDEXED);
    return more;
}

/* Compares the index with the files, by a walk that shares no code with the indexer's. */
#include "engine/base/files.h"

#include <fcntl.h>
#include <inttypes.h>

#include "engine/check/files.h"
#include "engine/services/indexing.h"

enum {
    MOST_SUSPECTS = 1000,
    MOST_DEPTH = 48
};

struct file_check {
    const struct checker *checker;
    const struct cache *cache;
    int root;
    struct db *db;
    int64_t files;
    struct buffer suspects; /* a list of strings: directory, name, directory, name */
    size_t suspect_count;
    struct larder_error denial;
    struct buffer secure_uri; /* stored as http, with a header that belongs to https */
};

static void file_check_free(struct file_check *check)
{
    release_descriptor(&check->root);
    buffer_free(&check->suspects);
    buffer_free(&check->secure_uri);
}

enum reading check_read(const struct cache *cache, const char *directory, const char *name,
                        struct stored *stored)
{
    struct larder_error ignored;
    AUTO(release_descriptor) int root = cache_open(cache);
    return read_response(
        &(struct place){.cache = cache, .root = root, .directory = directory, .name = name}, NULL,
        stored, &ignored);
}

/* What is wrong between a file and its row, or NULL. */
static const char *compare(struct file_check *check, const char *directory, const char *name)
{
    STORED(stored);
    BUFFER(uri);
    struct place place = {
        .cache = check->cache, .root = check->root, .directory = directory, .name = name};
    struct larder_error ignored;
    enum reading reading = read_response(&place, NULL, &stored, &ignored);
    QUERY(row, check->db, SQL_CHECK_ROW, .cache = TEXT(check->cache->section.name),
          .path = TEXT(directory), .name = TEXT(name));
    bool has_row = query_next(&row);
    if (reading != READ_RESPONSE)
        return has_row && (reading == READ_NOTHING || reading == READ_PLACEHOLDER) &&
                       !(row.invalid.number && check->cache->kind->invalidates_by_removing)
                   ? "has a row, but is gone"
                   : NULL;
    uri_add(&uri, &stored.uri);
    if (stored.uri.origin.scheme == SCHEME_HTTP &&
        headers_get(&stored.headers, "Strict-Transport-Security"))
        buffer_copy(&check->secure_uri, &uri);
    if (!has_row)
        return "has no row";
    if (!text_equal(row.uri.text, buffer_text(&uri)))
        return "has a row for another URI";
    return cache_is_foreign(check->cache) && row.invalid.number && !stored.invalid
               ? "is still served, though its row says invalid"
               : NULL;
}

static void suspect(struct file_check *check, const char *directory, const char *name)
{
    if (check->suspect_count++ < MOST_SUSPECTS) {
        strings_add(&check->suspects, directory);
        strings_add(&check->suspects, name);
    }
}

static void check_file(struct file_check *check, int parent, const char *directory,
                       const char *name)
{
    struct place place = {
        .cache = check->cache, .root = check->root, .directory = directory, .name = name};
    if (compare(check, directory, name))
        suspect(check, directory, name);
    if (!check->denial.code && faccessat(parent, name, W_OK, AT_EACCESS) != 0 && !files_absent())
        place_fail(&place, "change", &check->denial);
    if (!check->denial.code && faccessat(parent, ".", W_OK, AT_EACCESS) != 0 && !files_absent())
        place_fail(&place, "remove", &check->denial);
    if (++check->files % 1024 == 0 && check->checker->larder->on_progress)
        check->checker->larder->on_progress("checking files", check->files);
}

static void walk_directory(struct file_check *check, const char *path, int depth)
{
    DIR *listing = depth > MOST_DEPTH ? NULL : files_list(check->root, path);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        char indexed[NAME_MAX + 1];
        BUFFER(inner);
        if (check->cache->kind->owns_file(entry->d_name, indexed)) {
            if (text_equal(entry->d_name, indexed))
                check_file(check, dirfd(listing), path, indexed);
        } else if (entry->d_name[0] != '.' &&
                   (entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN)) {
            buffer_format(&inner, "%s%s/", path, entry->d_name);
            if (db_require(check->db, &inner))
                walk_directory(check, inner.data, depth + 1);
        }
    }
    closedir(listing);
}

static void walk_rows(struct file_check *check)
{
    QUERY(rows, check->db, SQL_CHECK_FILES, .cache = TEXT(check->cache->section.name));
    while (query_next(&rows)) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s%s", rows.path.text, rows.name.text);
        if (faccessat(check->root, path, F_OK, AT_EACCESS) != 0 && files_absent() &&
            compare(check, rows.path.text, rows.name.text))
            suspect(check, rows.path.text, rows.name.text);
    }
}

/* On a live cache most differences are only moments old, so each is compared again. */
static void confirm_suspects(struct file_check *check)
{
    int64_t count = 0;
    char example[PATH_MAX + 100] = "";
    EACH_HEADER (file, &check->suspects) {
        const char *wrong = compare(check, file.name, file.value);
        if (wrong && !count++)
            snprintf(example, sizeof example, "%s/%s%s %s", check->cache->path, file.name,
                     file.value, wrong);
    }
    if (count)
        found(check->checker->findings, PROBLEM, "index", check->cache, "Run `larder reindex`.",
              "files and rows disagree in %s%" PRId64 " %s: %s",
              check->suspect_count > MOST_SUSPECTS ? "at least " : "", count,
              count == 1 ? "place" : "places", example);
}

bool check_files(const struct checker *checker, const struct cache *cache,
                 struct larder_error *error)
{
    struct larder *larder = checker->larder;
    AUTO(file_check_free)
    struct file_check check = {.checker = checker, .cache = cache, .root = cache_open(cache)};
    if (check.root < 0)
        return true;
    check.db = handle_read(larder);
    walk_directory(&check, "", 0);
    walk_rows(&check);
    if (!handle_read_end(larder, check.db, error) || !buffer_ok(&check.suspects, error))
        return false;

    if (check.denial.code)
        found(checker->findings, PROBLEM, "permissions", cache,
              "Run larder as the user of the web server's workers, with the cache writable to it.",
              "%s", check.denial.message);
    if (check.secure_uri.length && cache_is_foreign(cache))
        found(checker->findings, NOTE, "scheme", cache,
              "If a TLS terminator is in front, set scheme = https.",
              "%.500s is stored as http, but has Strict-Transport-Security", check.secure_uri.data);
    if (!check.suspect_count)
        return true;
    indexing_catch_up(larder, MINUTE, error);
    check.db = handle_read(larder);
    confirm_suspects(&check);
    return handle_read_end(larder, check.db, error);
}

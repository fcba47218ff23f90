/*
 * Storing a response. Its files are written in the spool, and get their names inside the indexer's
 * transaction, right after the check against the journal. No invalidation can come between.
 */
#include "engine/gateway/store.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/disk.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/gateway/evict.h"
#include "engine/index/journal.h"
#include "engine/index/tombstones.h"

enum {
    MOST_VARIANTS = 64
};

/* The cache's directory may be a link, or be replaced, so it is looked up each time. */
static const char *path_of(char path[PATH_MAX], const struct cache *cache, const char *directory,
                           const char *name, const char *suffix)
{
    snprintf(path, PATH_MAX, "%s/%s%s%s", cache->path, directory, name, suffix);
    return path;
}

static void make_directory(const struct cache *cache, const char *directory)
{
    char path[PATH_MAX];
    mkdir(cache->path, 0700);
    mkdir(path_of(path, cache, directory, "", ""), 0700);
}

bool spooled_create(const struct larder *larder, struct spooled *spooled,
                    struct larder_error *error)
{
    static _Atomic uint64_t serial;
    const struct cache *cache = larder->config->gateway.cache;
    char path[PATH_MAX];
    *spooled = (struct spooled){.cache = cache, .file = -1};
    snprintf(spooled->path, sizeof spooled->path, SPOOL_NAME "/%" PRIu64, serial++);
    path_of(path, cache, "", spooled->path, "");
    for (int tries = 0; tries < 2 && spooled->file < 0; tries++) {
        if (tries)
            make_directory(cache, SPOOL_NAME);
        spooled->file = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    }
    if (spooled->file >= 0)
        return true;
    spooled->path[0] = '\0';
    return fail_errno(error, "cannot create a file in %s/" SPOOL_NAME, cache->path);
}

struct room_for_body {
    struct larder *larder;
    int64_t size;
};

/* One body must not push out everything else. */
static void evict_for_body(struct db *db, void *context)
{
    const struct room_for_body *room = context;
    if (db_number(db, SQL_CACHES_FOOTPRINT, .name = TEXT(GATEWAY_NAME)) > room->size)
        evict_some(db, room->larder, room->larder->config, 0, larder_now());
}

bool spooled_write(struct larder *larder, const struct spooled *spooled, const struct buffer *bytes,
                   int64_t offset, struct larder_error *error)
{
    const char *path = spooled->cache->path;
    struct disk disk = disk_at(path);
    int64_t length = (int64_t)bytes->length;
    if (offset && disk_is_short(disk) &&
        access_write_unless_locked(larder, DB_WRITE, evict_for_body,
                                   &(struct room_for_body){larder, offset}, error))
        disk = disk_at(path);
    if (disk.free - length < disk.margin / 2)
        return fail(error, LARDER_FAILED, "the disk of %s is nearly full", path);
    return files_write(spooled->file, bytes->data, bytes->length, offset) ||
           fail_errno(error, "cannot write in %s/" SPOOL_NAME, path);
}

void spooled_remove(struct spooled *spooled)
{
    char path[PATH_MAX];
    if (spooled->path[0])
        unlink(path_of(path, spooled->cache, "", spooled->path, ""));
    spooled->path[0] = '\0';
    release_descriptor(&spooled->file);
}

void store_clear_spool(const struct larder *larder)
{
    AUTO(release_descriptor) int root = cache_open(larder->config->gateway.cache);
    DIR *listing = files_list(root, SPOOL_NAME);
    if (!listing)
        return;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (is_digit(entry->d_name[0]))
            unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
}

struct commit {
    struct larder *larder;
    const struct update *update;
    struct stored stored;
    struct spooled head;
    struct gateway_name name;
    bool placed;
    bool needs_room;
    struct larder_error trouble;
};

static void commit_free(struct commit *commit)
{
    stored_free(&commit->stored);
    spooled_remove(&commit->head);
}

static bool move(struct spooled *spooled, const struct gateway_name *name, const char *suffix)
{
    char old[PATH_MAX], new[PATH_MAX];
    path_of(old, spooled->cache, "", spooled->path, "");
    path_of(new, spooled->cache, name->directory, name->name, suffix);
    if (renameat(AT_FDCWD, old, AT_FDCWD, new) != 0) {
        make_directory(spooled->cache, name->directory);
        if (renameat(AT_FDCWD, old, AT_FDCWD, new) != 0)
            return false;
    }
    spooled->path[0] = '\0';
    return true;
}

static bool place_files(struct commit *commit)
{
    const struct update *update = commit->update;
    const struct gateway_name *name = &commit->name;
    char old[PATH_MAX], new[PATH_MAX];
    if (!(commit->placed = move(&commit->head, name, "")))
        return false;
    if (update->body)
        return move(update->body, name, BODY_SUFFIX);
    if (update->response->size == (int64_t)update->response->body.length)
        return true;
    path_of(old, commit->head.cache, name->directory, update->before->found.name, BODY_SUFFIX);
    path_of(new, commit->head.cache, name->directory, name->name, BODY_SUFFIX);
    return linkat(AT_FDCWD, old, AT_FDCWD, new, 0) == 0;
}

/*
 * Removes the responses that the request matches, and those with another Vary, so that an older
 * variant cannot come back once a newer answer has been seen.
 */
static void supersede(struct db *db, struct commit *commit, int64_t new_id)
{
    const struct request *request = commit->update->request;
    int64_t doomed[2 * MOST_VARIANTS];
    size_t count = 0, kept = 0;
    {
        BUFFER(groups);
        struct found found;
        QUERY(query, db, SQL_STORED_LOOKUP, .cache = TEXT(GATEWAY_NAME),
              .path = TEXT(request->name.directory), .key = TEXT(request->name.name));
        while (count < COUNT(doomed) && query_next(&query)) {
            rows_read_found(&query, &found, &groups);
            if (found.id != new_id &&
                (digest_equal(found.variant, commit->stored.variant) || ++kept >= MOST_VARIANTS ||
                 !text_equal(query.vary.text, buffer_text(&commit->stored.vary))))
                doomed[count++] = found.id;
        }
    }
    for (size_t i = 0; i < count; i++) {
        int uses = uses_take(commit->larder->uses, doomed[i]);
        if (new_id)
            uses_add(commit->larder->uses, new_id, uses);
        evict_row(db, request->config, doomed[i]);
    }
}

/* Returns the new row's id, or 0 if the journal or the disk refuses it. */
static int64_t admit(struct db *db, struct commit *commit, bool *invalidated)
{
    const struct update *update = commit->update;
    const struct config *config = update->request->config;
    const struct cache *cache = config->gateway.cache;
    const struct lookup *before = update->before;
    *invalidated = journal_lost(db, before->epoch);
    if (*invalidated)
        return 0;
    struct file_key file_key = {cache, rows_directory(db, cache, commit->name.directory, 0),
                                commit->name.name};
    int64_t id;
    commit->stored.fill.epoch = before->epoch;
    struct decision decision = rows_admit(db, &file_key, &commit->stored, larder_now(), &id);
    /* The old row, by which a 304 is also judged, may be gone by now. */
    if (!decision.by && update->validated)
        decision = tombstones_since(db, cache, &commit->stored.uri, &before->groups,
                                    rows_facts(&before->found), before->epoch);
    *invalidated = decision.by != 0;
    if (*invalidated)
        db_run(db, SQL_JOURNAL_CREDIT, .id = INT(decision.by), .count = INT(1));
    else if (db_ok(db) && place_files(commit))
        return id;
    else if (errno != ENOENT)
        error_set_errno(&commit->trouble, "cannot move a file into %s", cache->path);
    evict_row(db, config, id);
    return 0;
}

static void write_update(struct db *db, void *context)
{
    struct commit *commit = context;
    const struct update *update = commit->update;
    const struct config *config = update->request->config;
    bool invalidated = false;
    int64_t id = 0;
    commit->needs_room = false;
    if (*update->outdated)
        return;
    if (commit->larder->postponed.count) {
        error_set(&commit->trouble, LARDER_BUSY, "an invalidation has yet to be journaled");
        return;
    }
    if (update->storable && (id = admit(db, commit, &invalidated)))
        uses_take(commit->larder->uses, id);
    if (!invalidated)
        supersede(db, commit, id);
    /* The newcomer is spared until it has had a chance of being used. */
    if (id)
        commit->needs_room = !evict_some(db, commit->larder, config, id, larder_now());
}

static void make_room(struct db *db, void *context)
{
    struct commit *commit = context;
    commit->needs_room =
        !evict_some(db, commit->larder, commit->update->request->config, 0, larder_now());
}

static bool write_head(struct commit *commit, struct larder_error *error)
{
    BUFFER(content);
    response_encode(&commit->update->request->key, commit->update->response, &content);
    return buffer_ok(&content, error) && spooled_create(commit->larder, &commit->head, error) &&
           spooled_write(commit->larder, &commit->head, &content, 0, error);
}

void store_update(struct larder *larder, const struct update *update)
{
    const struct request *request = update->request;
    struct update plain = *update;
    AUTO(commit_free)
    struct commit commit = {
        .larder = larder, .update = &plain, .head.file = -1, .name = request->name};
    struct larder_error error;
    gateway_name_finish(&commit.name, gateway_next_serial());
    bool ok = response_describe(&request->config->sites, &request->key, update->response,
                                &commit.stored, &error);
    plain.storable &= commit.stored.footprint <= request->config->gateway.max_size;
    /* Even if it cannot be stored, the old one must go. */
    if (ok && plain.storable && !write_head(&commit, &commit.trouble))
        plain.storable = false;
    ok = ok && access_write_unless_locked(larder, DB_WRITE, write_update, &commit, &error);
    if (!ok && commit.placed) {
        char path[PATH_MAX];
        for (int body = 1; body >= 0; body--)
            unlink(path_of(path, commit.head.cache, commit.name.directory, commit.name.name,
                           body ? BODY_SUFFIX : ""));
    }
    while (ok && commit.needs_room)
        ok = access_write_unless_locked(larder, DB_WRITE, make_room, &commit, &error);
    if (update->storable)
        larder->cannot_store = !ok || commit.trouble.code;
    if (!ok || commit.trouble.code)
        log_seldom("not stored: %s", ok ? commit.trouble.message : error.message);
}

static void write_failure(struct db *db, void *context)
{
    const struct update *update = context;
    const struct cache *cache = update->request->config->gateway.cache;
    struct file_key file_key = {cache,
                                rows_directory(db, cache, update->request->name.directory, 0),
                                update->before->found.name};
    db_run(db, SQL_STORED_SET_FAILED, .id = INT(rows_find(db, &file_key, NULL)),
           .now = INT(larder_now()));
}

void store_note_failure(struct larder *larder, const struct request *request,
                        const struct lookup *before)
{
    struct larder_error error;
    struct update update = {.request = request, .before = before};
    if (!access_write_unless_locked(larder, DB_WRITE, write_failure, &update, &error))
        log_seldom("%s", error.message);
}

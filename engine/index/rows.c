#include "engine/index/rows.h"

#include <stdio.h>

#include "engine/http/date.h"
#include "engine/http/groups.h"
#include "engine/index/tombstones.h"

void row_free(struct row *row)
{
    buffer_free(&row->directory);
    buffer_free(&row->name);
    buffer_free(&row->groups);
}

bool rows_get(struct db *db, const struct config *config, int64_t id, struct row *row)
{
    QUERY(query, db, SQL_STORED_GET, INT(id));
    if (!query_next(&query))
        return false;
    row->id = id;
    row->origin_id = query_int(&query, 0);
    row->directory_id = query_int(&query, 1);
    row->cache = config_cache(config, query_text(&query, 2));
    query_copy(&query, 3, &row->directory);
    query_copy(&query, 4, &row->name);
    query_copy(&query, 5, &row->groups);
    row->invalid = !query_null(&query, 6);
    row->invalidated_by = query_int(&query, 6);
    row->epoch = query_int(&query, 7);
    row->stored_at = query_int(&query, 8);
    row->footprint = query_int(&query, 9);
    return row->cache && db_ok(db);
}

bool rows_remove(struct db *db, const struct row *row)
{
    if (!db_run(db, SQL_STORED_REMOVE, INT(row->id)))
        return false;
    EACH_STRING (group, &row->groups)
        db_run(db, SQL_MEMBERSHIPS_REMOVE, INT(row->origin_id), TEXT(group), INT(row->id));
    if (row->cache->keys.count)
        db_run(db, SQL_ALIASES_REMOVE, INT(row->id));
    if (row->footprint)
        db_run(db, SQL_CACHES_GROW, TEXT(row->cache->section.name), INT(-row->footprint));
    return true;
}

bool rows_invalidate(struct db *db, const struct row *row, int64_t by, bool purge)
{
    /* Without its file it is only a record, which max-stale has no reason to keep. */
    larder_time latest = row->cache->kind->remembers_files ? larder_now() + DAY : INT64_MAX;
    return purge ? rows_remove(db, row)
                 : db_run(db, SQL_STORED_INVALIDATE, INT(row->id), INT(by), INT(latest));
}

int64_t rows_find(struct db *db, const struct file_key *file_key, int64_t *stamp)
{
    QUERY(query, db, SQL_STORED_FIND, INT(file_key->directory_id), TEXT(file_key->name));
    if (!query_next(&query))
        return 0;
    if (stamp)
        *stamp = query_int(&query, 1);
    return query_int(&query, 0);
}

/* Fills in only what rows_remove() needs. */
static bool find_row(struct db *db, const struct file_key *file_key, struct row *row,
                     struct buffer *target)
{
    QUERY(query, db, SQL_STORED_FIND, INT(file_key->directory_id), TEXT(file_key->name));
    if (!query_next(&query))
        return false;
    row->id = query_int(&query, 0);
    row->cache = file_key->cache;
    row->footprint = query_int(&query, 5);
    row->origin_id = query_int(&query, 2);
    if (target)
        query_copy(&query, 3, target);
    query_copy(&query, 4, &row->groups);
    return true;
}

void rows_forget(struct db *db, const struct file_key *file_key)
{
    ROW(row);
    if (find_row(db, file_key, &row, NULL))
        rows_remove(db, &row);
}

int64_t rows_directory(struct db *db, const struct cache *cache, const char *path, int64_t due)
{
    const char *name = cache->section.name;
    int64_t id = db_number(db, SQL_DIRECTORIES_FIND, TEXT(name), TEXT(path));
    if (id)
        return id;
    db_run(db, SQL_CACHES_ADD, TEXT(name), TEXT(cache->kind->name));
    return db_insert(db, SQL_DIRECTORIES_ADD, TEXT(name), TEXT(path), INT_IF(due, due));
}

static int64_t origin_id(struct db *db, const struct cache *cache, const struct origin *origin)
{
    const char *name = cache->section.name;
    int64_t id = db_number(db, SQL_ORIGINS_FIND, TEXT(origin->host), TEXT(name),
                           INT(origin->scheme), INT(origin->port));
    if (id)
        return id;
    BUFFER(text);
    origin_add(&text, origin);
    return db_insert(db, SQL_ORIGINS_ADD, TEXT(origin->host), TEXT(name), INT(origin->scheme),
                     INT(origin->port), TEXT_OF(&text));
}

static void find_groups(const struct cache *cache, const struct stored *stored,
                        struct buffer *groups)
{
    if (stored->headers_fault)
        strings_add(groups, UNKNOWN_GROUPS);
    else
        groups_of_response(&stored->headers, cache->tag_headers, groups);
}

static struct tombstones find_tombstones(struct db *db, const struct cache *cache,
                                         const struct stored *stored, const struct buffer *groups)
{
    struct tombstones tombstones = tombstones_find(db, cache, &stored->uri, groups);
    tombstones_find_aliases(db, &stored->aliases, groups, &tombstones);
    return tombstones;
}

int64_t rows_latest_entry(struct db *db, const struct cache *cache, const struct stored *stored)
{
    BUFFER(groups);
    find_groups(cache, stored, &groups);
    db_require(db, &groups);
    return find_tombstones(db, cache, stored, &groups).id;
}

static struct decision judge(struct db *db, const struct cache *cache, const struct stored *stored,
                             const struct buffer *groups, larder_time now, int64_t *epoch)
{
    struct fill fill = stored->fill;
    /* A time in the future was taken before the clock was set back, and proves nothing. */
    if (fill.at > now + 2 * SECOND)
        fill.at = 0;
    QUERY(latest, db, SQL_JOURNAL_LATEST);
    *epoch = query_next(&latest) ? query_int(&latest, 0) : 0;
    int64_t forbidden_by = larger(tombstones_uncacheable(db, cache, &stored->uri),
                                  tombstones_uncacheable_aliases(db, &stored->aliases));
    if (forbidden_by)
        return (struct decision){.by = forbidden_by, .purge = true};
    if (!*epoch || !late_fill_possible(fill, *epoch, query_int(&latest, 1)))
        return (struct decision){0};
    return late_fill_judge(fill, find_tombstones(db, cache, stored, groups), now);
}

static void add_aliases(struct db *db, const struct aliases *aliases, int64_t origin, int64_t id)
{
    for (size_t i = 0; i < aliases->count; i++) {
        const struct alias *alias = &aliases->list[i];
        db_run(db, SQL_ALIASES_ADD, TEXT(alias->origin.host), INT(origin), INT(alias->form),
               TEXT_OF(&alias->text), INT(id), INT(alias->origin.scheme), INT(alias->origin.port));
    }
}

struct decision rows_admit(struct db *db, const struct file_key *file_key,
                           const struct stored *stored, int64_t stamp, larder_time now, int64_t *id)
{
    ROW(old);
    BUFFER(old_target);
    BUFFER(groups);
    bool exists = find_row(db, file_key, &old, &old_target);
    find_groups(file_key->cache, stored, &groups);
    /* The old ones may be from another field. The limit ends a growth by ever new names. */
    if (stored->partial_headers && !stored->headers_fault &&
        (!groups.length || old.groups.length <= HEADERS_LIMIT)) {
        buffer_add(&groups, old.groups.data, old.groups.length);
        strings_remove_repeats(&groups);
    }
    db_require(db, &groups);

    int64_t epoch, origin = origin_id(db, file_key->cache, &stored->uri.origin);
    struct decision decision = judge(db, file_key->cache, stored, &groups, now, &epoch);
    /* A 304 may change the groups, but the body was in the old ones. */
    if (!decision.by && old.groups.length && !buffer_equal(&old.groups, &groups)) {
        struct decision former = judge(db, file_key->cache, stored, &old.groups, now, &epoch);
        if (former.by) {
            /* The row stays in them, in case the decision cannot be carried out at once. */
            decision = former;
            buffer_add(&groups, old.groups.data, old.groups.length);
            strings_remove_repeats(&groups);
            db_require(db, &groups);
        }
    }
    bool same = exists && old.origin_id == origin && old.footprint == stored->footprint &&
                buffer_equal(&old.groups, &groups) &&
                buffer_equal(&old_target, &stored->uri.target);
    if (exists && !same)
        rows_remove(db, &old);

    const struct timers *timers = &stored->timers;
    larder_time modified = 0;
    date_parse(headers_get(&stored->headers, "Last-Modified"), now, &modified);
    int64_t added = db_insert(
        db, same ? SQL_STORED_UPDATE : SQL_STORED_ADD, INT(origin), TEXT_OF(&stored->uri.target),
        INT(file_key->directory_id), TEXT(file_key->name), BLOB(groups.data, groups.length),
        BLOB(stored->variant.bytes, digest_is_zero(stored->variant) ? 0 : DIGEST_SIZE), INT(stamp),
        INT(stored->status), INT(stored->size), INT(timers->stored_at), INT(timers->age),
        INT(timers->expires_at), INT(timers->refresh_for), INT(timers->stale_for),
        INT(timers->keep_until), INT(epoch), INT_IF(stored->invalid, 0),
        INT_IF(decision.review_at, decision.review_at), INT_IF(modified, modified),
        TEXT(headers_get(&stored->headers, "ETag")),
        TEXT(stored->vary.length ? stored->vary.data : NULL),
        INT_IF(stored->footprint, stored->footprint));
    *id = same ? old.id : added;
    if (same && file_key->cache->keys.count)
        db_run(db, SQL_ALIASES_REMOVE, INT(old.id));
    add_aliases(db, &stored->aliases, origin, *id);
    if (same)
        return decision;
    EACH_STRING (group, &groups)
        db_run(db, SQL_MEMBERSHIPS_ADD, INT(origin), TEXT(group), INT(added));
    if (stored->footprint)
        db_run(db, SQL_CACHES_GROW, TEXT(file_key->cache->section.name), INT(stored->footprint));
    return decision;
}

void rows_read_found(struct query *lookup, struct found *found, struct buffer *groups)
{
    struct slice variant = query_bytes(lookup, 2);
    found->id = query_int(lookup, 0);
    snprintf(found->name, sizeof found->name, "%s", query_text(lookup, 1));
    found->variant = (struct digest){0};
    if (variant.length == DIGEST_SIZE)
        memcpy(found->variant.bytes, variant.data, DIGEST_SIZE);
    found->timers = (struct timers){
        .stored_at = query_int(lookup, 3),
        .age = query_int(lookup, 4),
        .expires_at = query_int(lookup, 5),
        .refresh_for = query_int(lookup, 6),
        .stale_for = query_int(lookup, 7),
        .keep_until = query_int(lookup, 8),
        .failed_at = query_int(lookup, 9),
    };
    found->epoch = query_int(lookup, 10);
    found->status = (int)query_int(lookup, 14);
    found->size = query_int(lookup, 15);
    found->invalid = !query_null(lookup, 11);
    query_copy(lookup, 12, groups);
}

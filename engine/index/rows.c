#include "engine/index/rows.h"

#include <stdio.h>

#include "engine/http/date.h"
#include "engine/http/groups.h"
#include "engine/index/enforcement.h"
#include "engine/index/private_signs.h"
#include "engine/index/tombstones.h"
#include "engine/index/totals.h"
#include "engine/index/unreached.h"

enum {
    MOST_CONTENT_TYPES = 10000
};

void row_free(struct row *row)
{
    buffer_free(&row->directory);
    buffer_free(&row->name);
    buffer_free(&row->groups);
}

struct place row_place(const struct row *row, int root)
{
    return (struct place){.cache = row->cache,
                          .root = root,
                          .directory = buffer_text(&row->directory),
                          .name = buffer_text(&row->name),
                          .footprint = row->footprint,
                          .stamp = row->stamp};
}

bool row_change_file(const struct row *row, enum change change, struct larder_error *error)
{
    AUTO(release_descriptor) int root = cache_open(row->cache);
    struct place place = row_place(row, root);
    return place_change(&place, change, error);
}

bool rows_get(struct db *db, const struct config *config, int64_t id, struct row *row)
{
    QUERY(query, db, SQL_STORED_GET, .id = INT(id));
    if (!query_next(&query))
        return false;
    row->id = id;
    row->origin_id = query.origin_id.number;
    row->directory_id = query.directory_id.number;
    row->cache = config_cache(config, query.cache.text);
    query_copy(&query, path, &row->directory);
    query_copy(&query, name, &row->name);
    query_copy(&query, groups, &row->groups);
    row->invalid = !query.invalidated_by.null;
    row->invalidated_by = query.invalidated_by.number;
    row->epoch = query.epoch.number;
    row->stored_at = query.stored_at.number;
    row->footprint = query.footprint.number;
    row->stamp = query.stamp.number;
    row->size = query.size.number;
    row->expires_at = query.expires_at.number;
    return row->cache && db_ok(db);
}

static void grow(struct db *db, const struct cache *cache, int64_t origin_id, int64_t bytes)
{
    if (bytes &&
        db_run(db, SQL_CACHES_GROW, .name = TEXT(cache->section.name), .bytes = INT(bytes)))
        db_run(db, SQL_CACHES_GROW_ORIGIN, .id = INT(origin_id), .bytes = INT(bytes));
}

static void note_removal(struct db *db, const struct row *row)
{
    unreached_note_removal(db, row->cache);
    grow(db, row->cache, row->origin_id, -row->footprint);
}

static bool delete_row(struct db *db, const struct row *row, bool is_counted)
{
    db_run(db, SQL_STORED_REMOVE_INVALIDATED, .id = INT(row->id));
    db_run(db, SQL_STORED_REMOVE_URI, .id = INT(row->id));
    if (!db_run(db, SQL_STORED_REMOVE, .id = INT(row->id)))
        return false;
    EACH_STRING (group, &row->groups)
        if (db_run(db, SQL_MEMBERSHIPS_REMOVE, .origin_id = INT(row->origin_id),
                   .name = TEXT(group), .stored_id = INT(row->id)) &&
            is_counted)
            totals_change_group(db, row->origin_id, group, -1);
    if (!row->cache || cache_is_foreign(row->cache))
        db_run(db, SQL_ALIASES_REMOVE, .stored_id = INT(row->id));
    return true;
}

bool rows_remove(struct db *db, const struct row *row)
{
    if (!totals_subtract(db, row->id) || !delete_row(db, row, true))
        return false;
    note_removal(db, row);
    return true;
}

/* Without its file a row is only a record, which max-stale has no reason to keep. */
static larder_time latest_keeping(const struct cache *cache)
{
    return cache->kind->invalidates_by_removing ? larder_now() + DAY : INT64_MAX;
}

/* Makes the change that is waiting in the table `invalidated`, if there is one. */
static void settle(struct db *db, const struct row *row)
{
    int64_t entry = db_number(db, SQL_STORED_INVALIDATED_BY, .id = INT(row->id));
    if (!entry)
        return;
    if (row->cache)
        db_run(db, SQL_STORED_INVALIDATE, .id = INT(row->id), .entry = INT(entry),
               .keep_until = INT(latest_keeping(row->cache)));
    db_run(db, SQL_STORED_REMOVE_INVALIDATED, .id = INT(row->id));
}

static bool delete_first_purged(struct db *db)
{
    ROW(row);
    QUERY(first, db, SQL_STORED_FIRST_PURGED);
    if (!query_next(&first))
        return false;
    row.id = first.id.number;
    row.origin_id = first.origin_id.number;
    query_copy(&first, groups, &row.groups);
    query_end(&first);
    delete_row(db, &row, false);
    return db_run(db, SQL_STORED_REMOVE_PURGED, .id = INT(row.id));
}

static bool expire_row(struct db *db, const struct row *row, int64_t by)
{
    /* Rows that expire at the same instant share a row in the totals. */
    larder_time now = larder_now() / MILLISECOND * MILLISECOND;
    db_run(db, SQL_STORED_EXPIRE, .id = INT(row->id), .now = INT(now));
    return db_run(db, SQL_JOURNAL_NOTE_EXPIRED, .id = INT(by), .stored = INT(row->id));
}

bool rows_reap(struct db *db, const struct config *config)
{
    if (delete_first_purged(db))
        return true;
    ROW(row);
    row.id = db_number(db, SQL_STORED_FIRST_INVALIDATED);
    rows_get(db, config, row.id, &row);
    settle(db, &row);
    return row.id && db_ok(db);
}

static bool invalidate_row(struct db *db, const struct row *row, int64_t by)
{
    settle(db, row);
    return db_run(db, SQL_STORED_INVALIDATE, .id = INT(row->id), .entry = INT(by),
                  .keep_until = INT(latest_keeping(row->cache)));
}

bool rows_invalidate(struct db *db, const struct row *row, int64_t by, enum change change)
{
    totals_note_entry(db, row->cache->section.name, by);
    if (change == CHANGE_PURGE)
        return rows_remove(db, row);
    totals_subtract(db, row->id);
    bool changed = change == CHANGE_EXPIRE ? expire_row(db, row, by) : invalidate_row(db, row, by);
    totals_add(db, row->id);
    unreached_note_removal(db, row->cache);
    return changed;
}

bool rows_invalidate_lazily(struct db *db, const struct row *row, int64_t by, enum change change)
{
    struct share share = {row->origin_id, row->size, row->expires_at, !row->invalid,
                          slice_of_buffer(&row->groups)};
    /* The other caches' rows are changed after the answer in any case. */
    if (change == CHANGE_EXPIRE || (change == CHANGE_INVALIDATE && !cache_is_foreign(row->cache)))
        return rows_invalidate(db, row, by, change);
    totals_note_entry(db, row->cache->section.name, by);
    if (change == CHANGE_INVALIDATE) {
        if (row->invalidated_by == by ||
            !db_run(db, SQL_STORED_ADD_INVALIDATED, .id = INT(row->id), .entry = INT(by)))
            return false;
        totals_subtract_share(db, share);
        share.valid = false;
        totals_add_share(db, share);
        unreached_note_removal(db, row->cache);
        return true;
    }
    totals_settle_groups(db);
    if (!db_run(db, SQL_STORED_ADD_PURGED, .id = INT(row->id)))
        return false;
    totals_subtract_share(db, share);
    EACH_STRING (group, &row->groups)
        totals_change_group(db, row->origin_id, group, -1);
    note_removal(db, row);
    return true;
}

int64_t rows_find(struct db *db, const struct file_key *file_key, int64_t *stamp)
{
    QUERY(query, db, SQL_STORED_FIND, .directory_id = INT(file_key->directory_id),
          .name = TEXT(file_key->name));
    if (!query_next(&query))
        return 0;
    if (stamp)
        *stamp = query.stamp.number;
    return query.id.number;
}

/* The row that a file had. Of `row`, only what rows_remove() needs is filled in, and stored_at. */
struct former {
    struct row row;
    struct buffer target, signs;
    int64_t type_id;
};

static void former_free(struct former *former)
{
    row_free(&former->row);
    buffer_free(&former->target);
    buffer_free(&former->signs);
}

static bool find_former(struct db *db, const struct file_key *file_key, struct former *former)
{
    struct row *row = &former->row;
    QUERY(query, db, SQL_STORED_FIND, .directory_id = INT(file_key->directory_id),
          .name = TEXT(file_key->name));
    if (!query_next(&query))
        return false;
    row->id = query.id.number;
    row->cache = file_key->cache;
    row->footprint = query.footprint.number;
    row->origin_id = query.origin_id.number;
    row->stored_at = query.stored_at.number;
    former->type_id = query.type_id.number;
    query_copy(&query, target, &former->target);
    query_copy(&query, private_signs, &former->signs);
    query_copy(&query, groups, &row->groups);
    return true;
}

void rows_forget(struct db *db, const struct file_key *file_key)
{
    AUTO(former_free) struct former former = {0};
    if (find_former(db, file_key, &former))
        rows_remove(db, &former.row);
}

int64_t rows_directory(struct db *db, const struct cache *cache, const char *path, int64_t due)
{
    const char *name = cache->section.name;
    int64_t id = db_number(db, SQL_DIRECTORIES_FIND, .cache = TEXT(name), .path = TEXT(path));
    if (id)
        return id;
    db_run(db, SQL_CACHES_ADD, .name = TEXT(name), .type = TEXT(cache->kind->name));
    return db_insert(db, SQL_DIRECTORIES_ADD, .cache = TEXT(name), .path = TEXT(path),
                     .due = INT_IF(due, due));
}

static int64_t origin_id(struct db *db, const struct cache *cache, const struct origin *origin)
{
    const char *name = cache->section.name;
    int64_t id = db_number(db, SQL_ORIGINS_FIND, .host = TEXT(origin->host), .cache = TEXT(name),
                           .scheme = INT(origin->scheme), .port = INT(origin->port));
    if (id)
        return id;
    BUFFER(text);
    origin_add(&text, origin);
    return db_insert(db, SQL_ORIGINS_ADD, .host = TEXT(origin->host), .cache = TEXT(name),
                     .scheme = INT(origin->scheme), .port = INT(origin->port),
                     .origin = TEXT_OF(&text));
}

static void find_groups(const struct cache *cache, const struct stored *stored,
                        struct buffer *groups)
{
    if (stored->headers_fault)
        strings_add(groups, UNKNOWN_GROUPS);
    else
        groups_of_response(&stored->headers, cache->tag_headers, groups);
}

/* Tombstones are written only in the forms that the cache's own keys can give. */
static bool has_unforeseen_alias(const struct cache *cache, const struct aliases *aliases)
{
    for (size_t i = 0; i < aliases->count; i++)
        if (!((cache->keys.forms | FORM_BIT(FORM_EXACT)) & FORM_BIT(aliases->list[i].form)))
            return true;
    return false;
}

/* For a response that any entry may have selected. */
static struct tombstones latest_as_purge(struct db *db)
{
    QUERY(latest, db, SQL_JOURNAL_LATEST);
    query_next(&latest); /* without a row, every column is zero */
    int64_t id = latest.id.number;
    larder_time at = latest.at.number;
    return (struct tombstones){id, id, id, at, at, at, false};
}

/* `replaced_at` is when the file's former response was stored, or 0. A 304 may have kept its body.
 */
static struct arrival arrival_of(const struct cache *cache, const struct stored *stored,
                                 const struct buffer *groups, const struct media_type *type,
                                 larder_time replaced_at)
{
    const struct timers *timers = &stored->timers;
    struct fill fill = stored->fill;
    larder_time asked_at =
        fill.epoch == LARDER_NO_EPOCH ? fill.at - fill.window : timers->stored_at - timers->age;
    struct facts facts = {stored->status, type->text[0] ? type->text : NULL, !stored->is_unfinished,
                          stored->size, timers->stored_at};
    return (struct arrival){cache,
                            {&cache->keys, &stored->uri, &stored->aliases, groups, facts},
                            fill,
                            replaced_at ? smaller(asked_at, replaced_at) : asked_at,
                            replaced_at == timers->stored_at &&
                                replaced_at < larder_now() - fill.window - MINUTE};
}

static struct tombstones find_tombstones(struct db *db, const struct arrival *arrival)
{
    if (has_unforeseen_alias(arrival->cache, arrival->candidate.aliases))
        return latest_as_purge(db);
    return tombstones_judge(db, arrival);
}

struct tombstones rows_tombstones(struct db *db, const struct cache *cache,
                                  const struct stored *stored)
{
    BUFFER(groups);
    struct media_type type = media_type_of(&stored->headers);
    find_groups(cache, stored, &groups);
    db_require(db, &groups);
    struct arrival arrival = arrival_of(cache, stored, &groups, &type, 0);
    return find_tombstones(db, &arrival);
}

static struct decision judge(struct db *db, const struct stored *stored, struct arrival arrival,
                             larder_time now, int64_t *epoch)
{
    const struct cache *cache = arrival.cache;
    struct fill *fill = &arrival.fill;
    /* A time in the future was taken before the clock was set back, and proves nothing. */
    if (fill->at > now + 2 * SECOND)
        fill->at = 0;
    struct tombstones latest = latest_as_purge(db);
    *epoch = latest.id;
    int64_t forbidden_by = tombstones_uncacheable(db, cache, &stored->uri, &stored->aliases);
    if (forbidden_by && cache_is_foreign(cache))
        enforcement_note_breach(db, cache, stored, now);
    if (forbidden_by)
        return (struct decision){.by = forbidden_by, .change = CHANGE_PURGE};
    if (!*epoch || !late_fill_possible(*fill, *epoch, latest.at))
        return (struct decision){0};
    struct tombstones tombstones = find_tombstones(db, &arrival);
    if (fill->window && tombstones.id) {
        QUERY(known, db, SQL_REFRESH_OWN_FILL, .arrived_at = INT(stored->fill.at),
              .inode = INT(stored->inode));
        fill->epoch = query_next(&known) ? known.epoch.number : fill->epoch;
        tombstones.refreshes = db_number(db, SQL_REFRESH_IS_ASKED_FOR, .id = INT(tombstones.id));
    }
    return late_fill_judge(*fill, tombstones, now);
}

bool rows_trust_fill(struct db *db, const struct row *row, const struct stored *stored,
                     int64_t epoch)
{
    if (rows_tombstones(db, row->cache, stored).id > epoch)
        return false;
    db_run(db, SQL_REFRESH_ADD_OWN_FILL, .arrived_at = INT(stored->fill.at),
           .inode = INT(stored->inode), .epoch = INT(epoch));
    db_run(db, SQL_STORED_CLEAR_REVIEW, .id = INT(row->id));
    return true;
}

static void add_aliases(struct db *db, const struct aliases *aliases, int64_t origin, int64_t id)
{
    for (size_t i = 0; i < aliases->count; i++) {
        const struct alias *alias = &aliases->list[i];
        db_run(db, SQL_ALIASES_ADD, .host = TEXT(alias->origin.host), .origin_id = INT(origin),
               .form = INT(alias->form), .text = TEXT_OF(&alias->text), .stored_id = INT(id),
               .scheme = INT(alias->origin.scheme), .port = INT(alias->origin.port));
    }
}

static int64_t type_id(struct db *db, const struct media_type *type)
{
    if (!type->text[0])
        return 0;
    int64_t id = db_number(db, SQL_STORED_FIND_TYPE, .name = TEXT(type->text));
    return id ? id
              : db_insert(db, SQL_STORED_ADD_TYPE, .name = TEXT(type->text),
                          .most = INT(MOST_CONTENT_TYPES));
}

static int severity(struct decision decision)
{
    static const int ranks[] = {[CHANGE_EXPIRE] = 1, [CHANGE_INVALIDATE] = 2, [CHANGE_PURGE] = 3};
    return decision.by ? ranks[decision.change] : 0;
}

struct decision rows_admit(struct db *db, const struct file_key *file_key,
                           const struct stored *stored, larder_time now, int64_t *id)
{
    AUTO(former_free) struct former former = {0};
    const struct row *old = &former.row;
    BUFFER(groups);
    BUFFER(signs);
    bool exists = find_former(db, file_key, &former);
    struct media_type type = media_type_of(&stored->headers);
    int64_t typed = type.text[0] || !stored->partial_headers ? type_id(db, &type) : former.type_id;
    private_signs_find(file_key->cache, stored, &signs);
    /* Fields that a 304 leaves out are still stored. */
    if (stored->partial_headers && former.signs.length &&
        (!signs.length || text_equal(signs.data, SIGNS_UNKNOWN)))
        buffer_copy(&signs, &former.signs);
    db_require(db, &signs);
    find_groups(file_key->cache, stored, &groups);
    /* The old ones may be from another field. The limit ends a growth by ever new names. */
    if (stored->partial_headers && !stored->headers_fault &&
        (!groups.length || old->groups.length <= HEADERS_LIMIT)) {
        buffer_add(&groups, old->groups.data, old->groups.length);
        strings_remove_repeats(&groups);
    }
    db_require(db, &groups);

    int64_t epoch, origin = origin_id(db, file_key->cache, &stored->uri.origin);
    struct arrival arrival = arrival_of(file_key->cache, stored, &groups, &type, old->stored_at);
    struct decision decision = judge(db, stored, arrival, now, &epoch);
    /* A 304 may change the groups, but the body was in the old ones. */
    if (old->groups.length && !buffer_equal(&old->groups, &groups)) {
        struct decision before = judge(
            db, stored, arrival_of(file_key->cache, stored, &old->groups, &type, old->stored_at),
            now, &epoch);
        if (severity(before) > severity(decision)) {
            /* The row stays in them, in case the decision cannot be carried out at once. */
            decision = before;
            buffer_add(&groups, old->groups.data, old->groups.length);
            strings_remove_repeats(&groups);
            db_require(db, &groups);
        }
    }
    if (decision.change == CHANGE_PURGE)
        tombstones_note_catch(db, &arrival);
    bool same = exists && old->origin_id == origin && old->footprint == stored->footprint &&
                buffer_equal(&old->groups, &groups) &&
                buffer_equal(&former.target, &stored->uri.target);
    if (same) {
        settle(db, old);
        totals_subtract(db, old->id);
    } else if (exists) {
        rows_remove(db, old);
    }

    const struct timers *timers = &stored->timers;
    larder_time modified = 0;
    date_parse(headers_get(&stored->headers, "Last-Modified"), now, &modified);
    int64_t added = db_insert(
        db, same ? SQL_STORED_UPDATE : SQL_STORED_ADD, .id = INT_IF(same, old->id),
        .origin_id = INT(origin), .target = TEXT_OF(&stored->uri.target),
        .directory_id = INT(file_key->directory_id), .name = TEXT(file_key->name),
        .groups = BLOB(groups.data, groups.length),
        .variant = BLOB(stored->variant.bytes, digest_is_zero(stored->variant) ? 0 : DIGEST_SIZE),
        .is_secondary = INT(stored->is_secondary), .stamp = INT(stored->stamp),
        .status = INT(stored->status), .size = INT(stored->size),
        .stored_at = INT(timers->stored_at), .age = INT(timers->age),
        .expires_at = INT(timers->expires_at), .refresh_for = INT(timers->refresh_for),
        .stale_for = INT(timers->stale_for), .keep_until = INT(timers->keep_until),
        .epoch = INT(epoch), .invalidated_by = INT_IF(stored->invalid, 0),
        .review_at = INT_IF(decision.review_at, decision.review_at),
        .last_modified = INT_IF(modified, modified),
        .etag = TEXT(headers_get(&stored->headers, "ETag")),
        .vary = TEXT(stored->vary.length ? stored->vary.data : NULL),
        .private_signs = TEXT(signs.length ? signs.data : NULL), .type_id = INT_IF(typed, typed),
        .footprint = INT_IF(stored->footprint, stored->footprint));
    *id = same ? old->id : added;
    if (same)
        totals_add(db, old->id);
    else
        totals_add_share(db, (struct share){origin, stored->size, timers->expires_at,
                                            !stored->invalid, slice_of_buffer(&groups)});
    if (same && cache_is_foreign(file_key->cache))
        db_run(db, SQL_ALIASES_REMOVE, .stored_id = INT(old->id));
    add_aliases(db, &stored->aliases, origin, *id);
    unreached_note_response(db, file_key->cache, stored);
    if (same)
        return decision;
    db_run(db, SQL_STORED_ADD_URI, .id = INT(added), .origin_id = INT(origin),
           .target = TEXT_OF(&stored->uri.target));
    EACH_STRING (group, &groups)
        if (db_run(db, SQL_MEMBERSHIPS_ADD, .origin_id = INT(origin), .name = TEXT(group),
                   .stored_id = INT(added)))
            totals_change_group(db, origin, group, 1);
    grow(db, file_key->cache, origin, stored->footprint);
    return decision;
}

void rows_read_found(const ROW_OF(SQL_STORED_LOOKUP) *lookup, struct found *found,
                     struct buffer *groups)
{
    struct slice variant = lookup->variant.bytes;
    found->id = lookup->id.number;
    snprintf(found->name, sizeof found->name, "%s", lookup->name.text);
    found->variant = (struct digest){0};
    if (variant.length == DIGEST_SIZE)
        memcpy(found->variant.bytes, variant.data, DIGEST_SIZE);
    found->timers = (struct timers){
        .stored_at = lookup->stored_at.number,
        .age = lookup->age.number,
        .expires_at = lookup->expires_at.number,
        .refresh_for = lookup->refresh_for.number,
        .stale_for = lookup->stale_for.number,
        .keep_until = lookup->keep_until.number,
        .failed_at = lookup->failed_at.number,
    };
    found->expired_at = 0;
    found->epoch = lookup->epoch.number;
    found->status = (int)lookup->status.number;
    found->size = lookup->size.number;
    snprintf(found->type.text, sizeof found->type.text, "%s", lookup->type.text);
    found->invalid = !lookup->invalidated_by.null;
    query_copy(lookup, groups, groups);
}

struct facts rows_facts(const struct found *found)
{
    return (struct facts){found->status, found->type.text[0] ? found->type.text : NULL, true,
                          found->size, found->timers.stored_at};
}

struct origin rows_origin(int64_t scheme, const char *host, int64_t port)
{
    struct origin origin = {(enum scheme)scheme, (int)port, ""};
    snprintf(origin.host, sizeof origin.host, "%s", host);
    return origin;
}

bool rows_anticipate(struct found *found, struct decision decision)
{
    if (decision.change == CHANGE_EXPIRE)
        timers_expire(&found->timers, found->expired_at = decision.at);
    else
        found->invalid |= decision.by != 0;
    return decision.change != CHANGE_PURGE;
}

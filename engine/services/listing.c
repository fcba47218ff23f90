#include "engine/services/listing.h"

#include <stdlib.h>

#include "engine/base/json_write.h"

struct lister {
    struct db *db;
    const struct config *config;
    struct listing *listing;
    bool may_overlap;
};

static void listed_free(struct listed *listed)
{
    buffer_free(&listed->uri);
    buffer_free(&listed->file);
    buffer_free(&listed->groups);
}

static bool is_within(const struct listed *listed, const struct scope *scope)
{
    struct larder_error ignored;
    URI(uri);
    if (!scope || scope->everything || !listed->cache->keys.count)
        return true;
    if (!uri_parse_stored(slice_of_buffer(&listed->uri), &uri, &ignored))
        return false;
    /* The key may have no scheme or port. */
    for (size_t i = 0; i < scope->count; i++) {
        const struct uri *prefix = &scope->prefixes[i];
        struct uri there = {prefix->origin, uri.target};
        if (text_equal(prefix->origin.host, uri.origin.host) &&
            selector_covers(SELECT_PREFIX, prefix, SELECT_URI, &there))
            return true;
    }
    return false;
}

static void describe(struct lister *lister, int64_t id)
{
    QUERY(query, lister->db, SQL_STORED_DESCRIBE, .id = INT(id));
    if (!query_next(&query))
        return;
    AUTO(listed_free)
    struct listed listed = {
        .cache = config_cache(lister->config, query.cache.text),
        .status = (int)query.status.number,
        .size = query.size.number,
        .timers = {.stored_at = query.stored_at.number,
                   .expires_at = query.expires_at.number,
                   .stale_for = query.stale_for.number,
                   .keep_until = query.keep_until.number,
                   .failed_at = query.failed_at.number},
        .invalidated_by = query.invalidated_by.number,
        .variant = query.variant.null ? NULL : query.variant.text,
        .type = query.type.null ? NULL : query.type.text,
        .etag = query.etag.null ? NULL : query.etag.text,
        .private_signs =
            text_equal(query.private_signs.text, SIGNS_UNKNOWN) ? NULL : query.private_signs.text,
        .last_modified = query.last_modified.number,
    };
    listed.state = timers_state(&listed.timers, !query.invalidated_by.null, larder_now());
    query_copy(&query, uri, &listed.uri);
    query_copy(&query, groups, &listed.groups);
    if (listed.cache->path)
        buffer_format(&listed.file, "%s/%s", listed.cache->path, query.file.text);
    if (db_require(lister->db, &listed.file) && is_within(&listed, lister->listing->scope))
        lister->listing->visit(lister->listing->context, &listed);
}

static bool was_met(const struct lister *lister, int64_t id)
{
    return lister->may_overlap && !db_run(lister->db, SQL_SELECT_SEEN_ADD, .id = INT(id));
}

static void meet_row(void *context, int64_t id)
{
    struct lister *lister = context;
    if (was_met(lister, id))
        return;
    lister->listing->count++;
    if (lister->listing->visit)
        describe(lister, id);
}

static void prepare(struct lister *lister, const struct event *event)
{
    lister->may_overlap = strings_count(&event->selectors) > 1 ||
                          strings_count(&event->groups) > 1 || walk_may_repeat(lister->db, event);
    if (lister->may_overlap)
        db_script(lister->db, SQL_SELECT_SEEN_RESET);
}

static void run(struct lister *lister, const struct event *event, struct walk *walk)
{
    WALK(start);
    struct listing *listing = lister->listing;
    prepare(lister, event);
    walk = walk ? walk : &start;
    walk->only_private = listing->only_private;
    listing->more = !walk_run(lister->db, lister->config, event, walk,
                              listing->limit - listing->count, false, meet_row, lister);
}

bool listing_visit(struct larder *larder, const struct event *event, struct walk *walk,
                   struct listing *listing, struct larder_error *error)
{
    struct lister lister = {handle_read(larder), larder->config, listing, false};
    run(&lister, event, walk);
    return handle_read_end(larder, lister.db, error);
}

struct ranked {
    int64_t rank; /* the least comes first */
    int64_t id;
    uint64_t name; /* of its file, since the id may pass to another row during a pause */
};

enum {
    ROWS_A_TRANSACTION = 1000
};

struct chooser {
    struct lister lister;
    struct listing_choice choice;
    struct ranked *rows;
    size_t row_count;
};

static uint64_t number_of(struct slice name)
{
    uint64_t number;
    memcpy(&number, digest_of(name).bytes, sizeof number);
    return number;
}

static void describe_ranked(struct lister *lister, const struct ranked *ranked)
{
    QUERY(row, lister->db, SQL_STORED_RANK, .id = INT(ranked->id));
    if (query_next(&row) && number_of(row.name.bytes) == ranked->name)
        describe(lister, ranked->id);
}

static void pause_listing(const struct chooser *chooser)
{
    struct db *db = chooser->lister.db;
    struct larder_error error;
    if (!db_end(db, &error)) {
        db_abort(db, &error);
        return;
    }
    chooser->choice.pause(chooser->lister.listing->context);
    db_begin(db, DB_READ);
}

static void consider_row(void *context, int64_t id)
{
    struct chooser *chooser = context;
    struct lister *lister = &chooser->lister;
    struct listing_choice choice = chooser->choice;
    QUERY(row, lister->db, SQL_STORED_RANK, .id = INT(id));
    if (was_met(lister, id) || !query_next(&row))
        return;
    struct timers timers = {.expires_at = row.expires_at.number};
    enum larder_state state = timers_state(&timers, !row.invalidated_by.null, larder_now());
    if (choice.states && !(choice.states & 1U << state))
        return;
    if (choice.order == LISTING_AS_INDEXED) {
        lister->listing->count++;
        describe(lister, id);
    } else if (array_grow(&chooser->rows, chooser->row_count, sizeof *chooser->rows)) {
        chooser->rows[chooser->row_count++] = (struct ranked){
            choice.order == LISTING_LARGEST_FIRST ? -row.size.number : row.stored_at.number, id,
            number_of(row.name.bytes)};
    } else {
        db_require(lister->db, &(struct buffer){.failed = true});
    }
}

static int by_rank(const void *first, const void *second)
{
    const struct ranked *a = first, *b = second;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank)
                              : (a->id > b->id) - (a->id < b->id);
}

bool listing_choose(struct larder *larder, const struct event *event, struct listing_choice choice,
                    listing_visitor *visit, void *context, struct larder_error *error)
{
    WALK(walk);
    struct db *db = handle_read(larder);
    struct listing listing = {.visit = visit, .context = context};
    struct chooser chooser = {.lister = {db, larder->config, &listing, false}, .choice = choice};
    struct lister *lister = &chooser.lister;
    prepare(lister, event);
    walk.only_private = choice.only_private;
    while (listing.count < choice.limit && db_ok(db) &&
           !walk_run(db, larder->config, event, &walk,
                     smaller(choice.limit - listing.count, ROWS_A_TRANSACTION), false, consider_row,
                     &chooser))
        if (choice.order == LISTING_AS_INDEXED)
            pause_listing(&chooser);
    if (chooser.row_count)
        qsort(chooser.rows, chooser.row_count, sizeof *chooser.rows, by_rank);
    for (size_t i = 0; i < chooser.row_count && (int64_t)i < choice.limit; i++) {
        if (i % ROWS_A_TRANSACTION == 0)
            pause_listing(&chooser);
        describe_ranked(lister, &chooser.rows[i]);
    }
    free(chooser.rows);
    return handle_read_end(larder, db, error);
}

bool listing_count(struct larder *larder, const struct event *event, int64_t *count,
                   int64_t *unindexed, struct larder_error *error)
{
    struct listing listing = {.limit = INT64_MAX};
    struct lister lister = {handle_read(larder), larder->config, &listing, false};
    run(&lister, event, NULL);
    *count = listing.count;
    *unindexed = db_number(lister.db, SQL_CACHES_UNINDEXED);
    return handle_read_end(larder, lister.db, error);
}

bool listing_origins(struct larder *larder, struct buffer *origins, struct larder_error *error)
{
    const struct config *config = larder->config;
    for (size_t i = 0; i < config->sites.count; i++)
        origins_add(origins, &config->sites.list[i].origin);
    struct db *db = handle_read(larder);
    QUERY(query, db, SQL_ORIGINS_LIST);
    while (query_next(&query))
        strings_add(origins, query.origin.text);
    query_end(&query);
    return handle_read_end(larder, db, error) && buffer_ok(origins, error);
}

void listed_put(struct buffer *out, const struct listed *listed)
{
    const struct timers *timers = &listed->timers;
    json_put_text(out, "cache", listed->cache->section.name);
    json_put_text(out, "uri", buffer_text(&listed->uri));
    json_put_number(out, "status", listed->status);
    json_put_number(out, "size", listed->size);
    json_put_text(out, "content_type", listed->type);
    json_put_text(out, "state", state_name(listed->state));
    json_put_number(out, "stored_at", timers->stored_at / SECOND);
    json_put_number(out, "expires_at", timers->expires_at / SECOND);
    json_put_number(out, "stale_until", (timers->expires_at + timers->stale_for) / SECOND);
    json_put_text(out, "variant", listed->variant);
    json_put_text(out, "etag", listed->etag);
    json_put_strings(out, "groups", &listed->groups);
    if (!listed->private_signs) {
        json_put_text(out, "private", NULL);
        return;
    }
    BUFFER(signs);
    strings_add_items(&signs, slice_of(listed->private_signs), " ");
    json_put_strings(out, "private", &signs);
    out->failed |= signs.failed;
}

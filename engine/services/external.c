/*
 * Any other cache: it keeps its own responses, tells us of them, and asks before it reuses one.
 * There are no files, only rows.
 */
#include <stdlib.h>

#include "engine/handle/state.h"
#include "engine/index/journal.h"
#include "engine/index/rows.h"
#include "engine/index/tombstones.h"
#include "engine/indexer/access.h"
#include "engine/policy/storing.h"

/* A struct larder_key, checked and resolved. */
struct address {
    const struct cache *cache;
    struct digest variant;
    struct digest_text name;
};

static bool choose_cache(const struct config *config, const char *name, const struct cache **cache,
                         struct larder_error *error)
{
    *cache = NULL;
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *candidate = &config->caches[i];
        if (candidate->path || (name && !text_equal(name, candidate->section.name)))
            continue;
        if (*cache)
            return fail(error, LARDER_INVALID, "there are several external caches; name one");
        *cache = candidate;
    }
    return *cache || fail(error, LARDER_INVALID, "no external cache%s%.100s is configured",
                          name ? " named " : "", name ? name : "");
}

static bool resolve(const struct config *config, const struct larder_key *key,
                    struct address *address, struct uri *uri, struct larder_error *error)
{
    struct slice text = slice_of(key->uri ? key->uri : "");
    if (!choose_cache(config, key->cache, &address->cache, error) || !uri_parse(text, uri, error))
        return false;
    /* The normalized URI is only for invalidation: "/a/../b" must not be served for "/b". */
    struct slice target = uri_raw_target(text);
    const char *fragment = memchr(target.data, '#', target.length);
    BUFFER(identity);
    origin_add_as_written(&identity, &uri->origin, text);
    buffer_add_text(&identity, *target.data == '/' ? "" : "/");
    strings_add_bytes(&identity, target.data,
                      fragment ? (size_t)(fragment - target.data) : target.length);
    address->variant = (struct digest){0};
    if (key->variant && *key->variant) {
        address->variant = digest_of(slice_of(key->variant));
        buffer_add_text(&identity, key->variant);
    }
    address->name = digest_text(digest_of(slice_of_buffer(&identity)));
    return buffer_ok(&identity, error);
}

static void advise(struct db *db, const struct config *config, const struct address *address,
                   const struct uri *uri, larder_time now, struct larder_advice *advice)
{
    const struct stale_rules *rules = sites_stale_rules(&config->sites, &uri->origin);
    struct horizon horizon = journal_horizon(db);
    *advice = (struct larder_advice){.verdict = LARDER_MISS,
                                     .client_response = rules->client_response,
                                     .resolution = rules->resolution};
    QUERY(query, db, SQL_STORED_LOOKUP, .cache = TEXT(address->cache->section.name),
          .path = TEXT(""), .key = TEXT(address->name.text));
    if (query_next(&query)) {
        struct found found;
        struct decision decision = {0};
        BUFFER(groups);
        rows_read_found(&query, &found, &groups);
        if (found.epoch < horizon.unapplied)
            decision =
                tombstones_since(db, address->cache, uri, &groups, rows_facts(&found), found.epoch);
        if (rows_anticipate(&found, decision))
            *advice = timers_advise(&found.timers, found.invalid, NULL, rules, now);
    }
    advice->storable = !tombstones_uncacheable(db, address->cache, uri, NULL);
    advice->epoch = horizon.latest;
}

bool larder_lookup(struct larder *larder, const struct larder_key *key, larder_time now,
                   struct larder_advice *advice, struct larder_error *error)
{
    const struct config *config = larder->config;
    struct address address;
    URI(uri);
    if (!resolve(config, key, &address, &uri, error))
        return false;
    STATE_IN_USE(larder);
    struct db *db = handle_read(larder);
    advise(db, config, &address, &uri, now, advice);
    return handle_read_end(larder, db, error);
}

struct record {
    struct address address;
    struct stored stored;
};

struct record_batch {
    const struct config *config;
    struct record *records;
    size_t count;
    larder_time now;
    enum larder_state *states;
};

static void batch_free(struct record_batch *batch)
{
    for (size_t i = 0; batch->records && i < batch->count; i++)
        stored_free(&batch->records[i].stored);
    free(batch->records);
}

static bool prepare(const struct record_batch *batch, const struct larder_response *response,
                    struct record *record, struct larder_error *error)
{
    struct stored *stored = &record->stored;
    if (!resolve(batch->config, &response->key, &record->address, &stored->uri, error))
        return false;
    if (response->status < 200 || response->status > 599)
        return fail(error, LARDER_INVALID, "the status must be from 200 to 599");
    if (response->size < 0 || response->epoch < LARDER_NO_EPOCH)
        return fail(error, LARDER_INVALID, "the size and the epoch must not be negative");
    /* Sums of sizes must not overflow. */
    if (response->size > (int64_t)1 << 40)
        return fail(error, LARDER_INVALID, "the size is in bytes, and must be at most 1 TiB");
    for (size_t i = 0; i < response->header_count; i++) {
        if (!is_token(slice_of(response->headers[i].name)))
            return fail(error, LARDER_INVALID, "\"%.100s\" is not a header name",
                        response->headers[i].name);
        headers_add(&stored->headers, response->headers[i].name, response->headers[i].value);
    }
    if (stored->headers.length > HEADERS_LIMIT)
        return fail(error, LARDER_TOO_LARGE, "a response may have at most %d bytes of headers",
                    HEADERS_LIMIT);
    stored->variant = record->address.variant;
    stored->status = response->status;
    stored->size = response->size;
    stored->fill.epoch = response->epoch;
    stored->timers =
        timers_of_response(stored->status, &stored->headers, batch->now, batch->now,
                           sites_stale_rules(&batch->config->sites, &stored->uri.origin));
    return buffer_ok(&stored->headers, error);
}

/* After a 304, whatever it did not send is as it was. */
static void carry_over(struct stored *stored, const struct found *old, const char *etag,
                       const struct record_batch *batch)
{
    const struct buffer *headers = &stored->headers;
    stored->status = old->status;
    stored->size = old->size;
    stored->partial_headers = true;
    if (*etag && !headers_get(headers, "ETag"))
        headers_add(&stored->headers, "ETag", etag);
    if (headers_get(headers, "Cache-Control") || headers_get(headers, OWN_CONTROL) ||
        headers_get(headers, CDN_CONTROL) || headers_get(headers, "Expires")) {
        stored->timers =
            timers_of_response(old->status, headers, batch->now, batch->now,
                               sites_stale_rules(&batch->config->sites, &stored->uri.origin));
        return;
    }
    larder_time age = stored->timers.age;
    larder_time shift = batch->now - age - (old->timers.stored_at - old->timers.age);
    stored->timers = old->timers;
    stored->timers.stored_at = batch->now;
    stored->timers.age = age;
    stored->timers.expires_at += shift;
    stored->timers.keep_until += shift;
}

static bool find_old(struct db *db, const struct record_batch *batch, struct record *record,
                     struct found *old)
{
    BUFFER(groups);
    QUERY(query, db, SQL_STORED_LOOKUP, .cache = TEXT(record->address.cache->section.name),
          .path = TEXT(""), .key = TEXT(record->address.name.text));
    if (!query_next(&query))
        return false;
    rows_read_found(&query, old, &groups);
    if (record->stored.status == 304)
        carry_over(&record->stored, old, query.etag.text, batch);
    return true;
}

static enum larder_state file_record(struct db *db, const struct record_batch *batch,
                                     struct record *record)
{
    struct stored *stored = &record->stored;
    const struct cache *cache = record->address.cache;
    struct file_key file_key = {cache, rows_directory(db, cache, "", 0), record->address.name.text};
    struct found old;
    bool has_old = find_old(db, batch, record, &old);
    if (has_old && status_is_failure(stored->status) && !status_is_failure(old.status)) {
        db_run(db, SQL_STORED_SET_FAILED, .id = INT(old.id), .now = INT(batch->now));
        return LARDER_STATE_REFUSED;
    }
    /* A part, or the answer to a condition, does not take the place of the whole. */
    if (has_old && stored->status != old.status && !status_is_failure(stored->status) &&
        !status_supersedes(stored->status))
        return LARDER_STATE_REFUSED;
    struct directives directives = directives_of_response(&stored->headers);
    if (stored->status == 304 || directives.no_store || directives.is_private ||
        headers_list_has(&stored->headers, "Vary", "*")) {
        rows_forget(db, &file_key);
        return LARDER_STATE_REFUSED;
    }

    int64_t latest = journal_horizon(db).latest, id;
    if (stored->fill.epoch == LARDER_NO_EPOCH)
        stored->fill.epoch = latest;
    /* An epoch from a database since replaced, or from entries since trimmed, proves nothing. */
    stored->invalid = stored->fill.epoch > latest || journal_lost(db, stored->fill.epoch);

    ROW(row);
    struct decision decision = rows_admit(db, &file_key, stored, batch->now, &id);
    if (decision.by && rows_get(db, batch->config, id, &row)) {
        rows_invalidate(db, &row, decision.by, decision.change);
        db_run(db, SQL_JOURNAL_CREDIT, .id = INT(decision.by), .count = INT(1));
    }
    struct found new = {.timers = stored->timers, .invalid = stored->invalid};
    return rows_anticipate(&new, decision) ? timers_state(&new.timers, new.invalid, batch->now)
                                           : LARDER_STATE_REFUSED;
}

static void file_batch(struct db *db, void *context)
{
    struct record_batch *batch = context;
    for (size_t i = 0; i < batch->count; i++)
        batch->states[i] = file_record(db, batch, &batch->records[i]);
}

bool larder_record(struct larder *larder, const struct larder_response *responses, size_t count,
                   larder_time now, enum larder_state *states, struct larder_error *error)
{
    AUTO(batch_free)
    struct record_batch batch = {larder->config, calloc(count + 1, sizeof *batch.records), count,
                                 now, states};
    if (!batch.records)
        return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        if (!prepare(&batch, &responses[i], &batch.records[i], error))
            return count > 1 && fail_within(error, "response %zu", i);
    STATE_IN_USE(larder);
    return access_write(larder, DB_WRITE, file_batch, &batch, error);
}

struct failure_report {
    struct address address;
    larder_time now;
};

static void note_failure(struct db *db, void *context)
{
    const struct failure_report *report = context;
    const struct cache *cache = report->address.cache;
    struct file_key file_key = {cache, rows_directory(db, cache, "", 0), report->address.name.text};
    db_run(db, SQL_STORED_SET_FAILED, .id = INT(rows_find(db, &file_key, NULL)),
           .now = INT(report->now));
}

bool larder_report_failure(struct larder *larder, const struct larder_key *key, larder_time now,
                           struct larder_error *error)
{
    struct failure_report report = {.now = now};
    URI(uri);
    STATE_IN_USE(larder);
    return resolve(larder->config, key, &report.address, &uri, error) &&
           access_write(larder, DB_WRITE, note_failure, &report, error);
}

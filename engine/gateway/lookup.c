#include "engine/gateway/lookup.h"

#include <fcntl.h>
#include <stdio.h>

#include "engine/base/files.h"
#include "engine/index/journal.h"
#include "engine/index/tombstones.h"
#include "engine/policy/storing.h"

void lookup_free(struct lookup *lookup)
{
    buffer_free(&lookup->vary);
    buffer_free(&lookup->groups);
    response_free(&lookup->response);
    *lookup = (struct lookup){.response.body_file = -1};
}

static void find_variant(struct db *db, const struct request *request, struct lookup *lookup)
{
    struct digest variant = {0};
    QUERY(query, db, SQL_STORED_LOOKUP, .cache = TEXT(GATEWAY_NAME),
          .path = TEXT(request->name.directory), .key = TEXT(request->name.name));
    while (!lookup->present && query_next(&query)) {
        /* A digest covers the names too, so rows with an older Vary never match. */
        if (!lookup->has_rows) {
            query_copy(&query, vary, &lookup->vary);
            if (!vary_digest(buffer_text(&lookup->vary), &request->headers, &variant))
                return;
        }
        lookup->has_rows = true;
        rows_read_found(&query, &lookup->found, &lookup->groups);
        lookup->present = digest_equal(lookup->found.variant, variant);
    }
}

static void consult(struct db *db, const struct request *request, struct lookup *lookup)
{
    const struct cache *cache = request->config->gateway.cache;
    struct horizon horizon = journal_horizon(db);
    lookup->epoch = horizon.latest;
    find_variant(db, request, lookup);
    if (lookup->present && lookup->found.epoch >= horizon.unapplied)
        return;

    URI(uri);
    struct larder_error error;
    if (!request_uri(request, &uri, &error)) {
        db_abort(db, &error);
        return;
    }
    if (lookup->present) {
        struct decision decision = tombstones_since(
            db, cache, &uri, &lookup->groups, rows_facts(&lookup->found), lookup->found.epoch);
        lookup->present = rows_anticipate(&lookup->found, decision);
    }
    /* Setting the attribute purges, so a response that is still present cannot have it. */
    lookup->uncacheable = !lookup->present && tombstones_uncacheable(db, cache, &uri, NULL);
}

bool lookup_load(const struct request *request, struct lookup *lookup)
{
    const struct cache *cache = request->config->gateway.cache;
    char path[NAME_MAX + 32];
    struct larder_error ignored;
    BUFFER(key);
    snprintf(path, sizeof path, "%s%s", request->name.directory, lookup->found.name);
    AUTO(release_descriptor) int file = files_open_under(cache->path, path, O_RDONLY);
    if (file < 0 ||
        response_load(cache, path, file, &key, &lookup->response, &ignored) != READ_RESPONSE)
        return false;
    lookup->found.invalid |= lookup->response.invalid;
    if (!request_trusts_lifetime(request, &lookup->response))
        return false;
    /* RFC 9111 would allow more, but credentials often mean that the answer is personal. */
    if (request->authorized && !storing_ignores_authorization(&lookup->response.headers))
        return false;
    /* Names hold only part of the key's digest. */
    return buffer_equal(&key, &request->key);
}

/* After a reload, the row has the old lifetime until its file has been read again. */
static void follow_default_ttl(const struct site *site, struct lookup *lookup)
{
    larder_time failed_at = lookup->found.timers.failed_at;
    if (!lookup->response.expired_at)
        lookup->response.expired_at = lookup->found.expired_at;
    lookup->found.timers = response_timers(&lookup->response, &lookup->response.headers,
                                           site->default_ttl, &site->stale);
    lookup->found.timers.failed_at = failed_at;
}

void lookup_find(struct larder *larder, const struct request *request, struct lookup *lookup)
{
    struct larder_error ignored;
    lookup_free(lookup);
    struct db *db = handle_read(larder);
    consult(db, request, lookup);
    lookup->ok = handle_read_end(larder, db, &ignored) && !larder->postponed.unapplied;
    /* A personal request must leave the anonymous variants alone too, so it looks at one. */
    bool loaded = lookup->ok && (lookup->present || (request->personal && lookup->has_rows)) &&
                  lookup_load(request, lookup);
    lookup->present &= loaded;
    lookup->withheld = request->personal && lookup->response.status &&
                       !request_trusts_lifetime(request, &lookup->response);
    if (lookup->present && lookup->response.by_default)
        follow_default_ttl(request->site, lookup);
}

bool lookup_overtaken(struct larder *larder, const struct request *request, int64_t epoch)
{
    struct larder_error ignored;
    URI(uri);
    if (!request_uri(request, &uri, &ignored))
        return true;
    struct db *db = handle_read(larder);
    bool overtaken = journal_lost(db, epoch) ||
                     db_number(db, SQL_JOURNAL_GROUPS_SINCE, .epoch = INT(epoch)) ||
                     tombstones_since(db, request->config->gateway.cache, &uri, &(struct buffer){0},
                                      (struct facts){0}, epoch)
                         .by;
    return !handle_read_end(larder, db, &ignored) || overtaken;
}

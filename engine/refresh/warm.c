#include "engine/refresh/warm.h"

#include <inttypes.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/config/refresh_via.h"
#include "engine/indexer/capture.h"
#include "engine/policy/patterns.h"
#include "engine/refresh/sitemap.h"
#include "engine/services/indexing.h"
#include "engine/traffic/line.h"

enum {
    /* The size of one transaction, which may delay an invalidation. */
    BATCH = 200,
    MOST_SITEMAPS = 5000,
    MOST_INDEX_DEPTH = 3,
    MOST_REDIRECTS = 5
};

void warm_free(struct warm *warm)
{
    buffer_free(&warm->fields);
    buffer_free(&warm->excluded);
    buffer_free(&warm->waiting);
    buffer_free(&warm->named);
    buffer_free(&warm->sitemaps);
    fetcher_free(&warm->fetcher);
}

bool warm_begin(struct warm *warm, larder_time timeout, struct larder_error *error)
{
    if (!refresh_via_any(warm->larder->config))
        return fail(error, LARDER_UNSUPPORTED, "warm needs " REFRESH_VIA_ADVICE);
    return indexing_catch_up(warm->larder, timeout, error);
}

/* How certain it is that this cache holds the origin: from 0 for not at all, to 3. */
static int confidence_of(struct db *db, const struct warm *warm, const struct cache *cache,
                         const struct origin *origin)
{
    if (cache == warm->larder->config->gateway.cache) {
        const struct site *site = sites_find(cache->sites, origin);
        return site && origin_equal(&site->origin, origin) ? 3 : 0;
    }
    if (text_equal(cache->origin.host, origin->host))
        return origin_equal(&cache->origin, origin) ? 3 : 0;
    if (keys_name_host(&cache->keys, origin->host))
        return 3;
    if (db_number(db, SQL_REFRESH_HOLDS_HOST, .host = TEXT(origin->host),
                  .cache = TEXT(cache->section.name)))
        return 2;
    /* If the cache's settings name no origin, accept those that the operator named. */
    BUFFER(text);
    origin_add(&text, origin);
    return !cache->origin.host[0] && !cache->keys.server_names.count &&
           strings_contain(&warm->named, buffer_text(&text));
}

/* Sets `cache` if the result is REFETCH_QUEUED. */
static enum refetch_result route(struct db *db, const struct warm *warm,
                                 const struct origin *origin, const struct cache **cache)
{
    const struct config *config = warm->larder->config;
    enum refetch_result result = REFETCH_OUTSIDE;
    int best = 0;
    for (size_t i = 0; i < config->cache_count; i++) {
        int confidence = confidence_of(db, warm, &config->caches[i], origin);
        if (confidence > best && refresh_via_find(&config->caches[i], origin)) {
            best = confidence;
            *cache = &config->caches[i];
        }
        if (confidence)
            result = best ? REFETCH_QUEUED : REFETCH_NO_ROUTE;
    }
    return result;
}

/* As a browser sends a link: with its escapes as they are, since nginx keys on those. */
static void spell_target(const char *url, const struct uri *uri, struct buffer *out)
{
    struct slice raw = uri_raw_target(slice_of(url));
    const char *fragment = memchr(raw.data, '#', raw.length);
    raw.length = fragment ? (size_t)(fragment - raw.data) : raw.length;
    if (memmem(raw.data, raw.length, "/./", 3) || memmem(raw.data, raw.length, "/..", 3))
        raw = slice_of_buffer(&uri->target);
    buffer_add(out, "/", !raw.length || raw.data[0] != '/');
    for (size_t i = 0; i < raw.length; i++) {
        unsigned char byte = (unsigned char)raw.data[i];
        if (byte <= ' ' || byte >= 0x7f || is_one_of(raw.data[i], "\"<>"))
            buffer_format(out, "%%%02X", byte);
        else
            buffer_add_byte(out, raw.data[i]);
    }
}

static void start_run(struct db *db, struct warm *warm)
{
    if (!warm->run)
        warm->run = refresh_queue_start_warm(db, &warm->fields, warm->spacing, larder_now());
}

static void queue_waiting(struct db *db, void *context)
{
    struct warm *warm = context;
    start_run(db, warm);
    EACH_STRING (url, &warm->waiting) {
        URI(uri);
        REFRESH_REQUEST(request);
        struct larder_error error;
        const struct cache *cache = NULL;
        if (!uri_parse(slice_of(url), &uri, &error))
            db_abort(db, &error);
        enum refetch_result result = route(db, warm, &uri.origin, &cache);
        if (path_is_listed(buffer_text(&uri.target), &warm->excluded))
            result = REFETCH_EXCLUDED;
        if (result != REFETCH_QUEUED || !cache || !db_ok(db)) {
            refresh_queue_count(db, warm->run, result, url);
            continue;
        }
        request.run = warm->run;
        request.is_warm = true;
        request.visits = refresh_queue_visits(db, uri.origin.host, buffer_text(&uri.target));
        buffer_set(&request.cache, cache->section.name);
        origin_add(&request.origin, &uri.origin);
        spell_target(url, &uri, &request.target);
        refresh_queue_add(db, &request);
    }
}

bool warm_finish(struct warm *warm, struct larder_error *error)
{
    bool ok = buffer_ok(&warm->waiting, error) && buffer_ok(&warm->named, error) &&
              access_write(warm->larder, DB_WRITE, queue_waiting, warm, error);
    buffer_cut(&warm->waiting, 0);
    return ok;
}

static bool add_waiting(struct warm *warm, const char *url, struct larder_error *error)
{
    if (++warm->url_count > MOST_WARM_URLS)
        return fail(error, LARDER_TOO_LARGE, "one warm takes at most %d URLs", MOST_WARM_URLS);
    strings_add(&warm->waiting, url);
    return warm->url_count % BATCH || warm_finish(warm, error);
}

static void name_origin(struct warm *warm, const struct origin *origin)
{
    BUFFER(text);
    origin_add(&text, origin);
    warm->named.failed |= text.failed;
    if (!strings_contain(&warm->named, buffer_text(&text)))
        strings_add(&warm->named, buffer_text(&text));
}

bool warm_add_url(struct warm *warm, const char *url, struct larder_error *error)
{
    URI(uri);
    if (!uri_parse(slice_of(url), &uri, error))
        return false;
    name_origin(warm, &uri.origin);
    return add_waiting(warm, url, error);
}

/* Sets `via`, or else leaves it NULL and says why in `result`. */
static bool find_via(struct warm *warm, const struct origin *origin, const struct origin **via,
                     enum refetch_result *result, struct larder_error *error)
{
    const struct cache *cache = NULL;
    struct db *db = handle_read(warm->larder);
    *result = route(db, warm, origin, &cache);
    *via = cache ? refresh_via_find(cache, origin) : NULL;
    return handle_read_end(warm->larder, db, error);
}

static const char *without_www(const char *host)
{
    return text_starts(host, "www.") ? host + strlen("www.") : host;
}

/* Moves `uri` to the location, and `via` with it, unless that leaves the operator's sites. */
static bool redirect(struct warm *warm, const char *location, struct uri *uri,
                     const struct origin **via, struct larder_error *error)
{
    URI(next);
    enum refetch_result result;
    if (!uri_resolve(uri, location, &next, error))
        return fail_within(error, "it redirects to %.300s", location);
    if (text_equal(without_www(next.origin.host), without_www(uri->origin.host)))
        name_origin(warm, &next.origin);
    if (!find_via(warm, &next.origin, via, &result, error))
        return false;
    if (!*via)
        return fail(error, LARDER_FAILED, "it redirects to %.300s: %s", location,
                    refetch_results[result].text);
    uri->origin = next.origin;
    buffer_copy(&uri->target, &next.target);
    return buffer_ok(&uri->target, error);
}

/* Leaves `uri` at the end of any redirects. */
static bool download(struct warm *warm, const char *url, struct uri *uri, const struct origin *via,
                     struct sitemap *sitemap, struct larder_error *error)
{
    BUFFER(target);
    spell_target(url, uri, &target);
    for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
        AUTO(answer_free) struct fetch_answer answer = {0};
        struct fetch_order order = {via, &uri->origin, buffer_text(&target),
                                    .keep = SITEMAP_SIZE_LIMIT};
        if (!buffer_ok(&target, error) || !fetcher_get(&warm->fetcher, &order, &answer, error))
            return false;
        clock_sleep(warm->spacing);
        if (answer.status == 200)
            return sitemap_parse(slice_of_buffer(&answer.body), sitemap, error);
        const char *location = headers_get(&answer.headers, "Location");
        if (answer.status / 100 != 3 || !location)
            return fail(error, LARDER_FAILED, "the answer is %d", answer.status);
        if (!redirect(warm, location, uri, &via, error))
            return false;
        buffer_copy(&target, &uri->target);
    }
    return fail(error, LARDER_FAILED, "it redirects more than %d times", MOST_REDIRECTS);
}

static void skip_with_warning(struct warm *warm, const char *what, const struct larder_error *why)
{
    warm->faults++;
    log_warning("%.300s: %s", what, why->message);
}

static bool is_usable(struct warm *warm, const char *location)
{
    URI(uri);
    struct larder_error fault;
    bool usable = uri_parse(slice_of(location), &uri, &fault);
    if (!usable)
        skip_with_warning(warm, location, &fault);
    return usable;
}

/* Adds the pages of a sitemap, and appends the sitemaps that it names to the list `deeper`. */
static bool take_locations(struct warm *warm, const char *source, struct sitemap *sitemap,
                           struct buffer *deeper, struct larder_error *error)
{
    if (sitemap->faults > 1)
        error_prefix(&sitemap->fault, "%" PRId64 " entries are skipped, such as", sitemap->faults);
    if (sitemap->faults)
        skip_with_warning(warm, source, &sitemap->fault);
    EACH_STRING (location, &sitemap->pages)
        if (is_usable(warm, location) && !add_waiting(warm, location, error))
            return false;
    EACH_STRING (location, &sitemap->sitemaps) {
        if (is_usable(warm, location) && !strings_contain(&warm->sitemaps, location)) {
            if (++warm->sitemap_count > MOST_SITEMAPS)
                return fail(error, LARDER_TOO_LARGE, "one warm reads at most %d sitemaps",
                            MOST_SITEMAPS);
            strings_add(&warm->sitemaps, location);
            strings_add(deeper, location);
        }
    }
    return buffer_ok(deeper, error) && buffer_ok(&warm->sitemaps, error);
}

static bool follow(struct warm *warm, const char *url, struct buffer *deeper,
                   struct larder_error *error)
{
    URI(uri);
    SITEMAP(sitemap);
    const struct origin *via;
    enum refetch_result result;
    struct larder_error fault;
    if (!uri_parse(slice_of(url), &uri, error) ||
        !find_via(warm, &uri.origin, &via, &result, error))
        return false;
    /* Like any other URL that cannot be fetched, it is then counted as skipped. */
    if (!via)
        return add_waiting(warm, url, error);
    if (download(warm, url, &uri, via, &sitemap, &fault))
        return take_locations(warm, url, &sitemap, deeper, error);
    skip_with_warning(warm, url, &fault);
    return true;
}

static bool load_url(struct warm *warm, const char *url, struct sitemap *sitemap,
                     struct larder_error *error)
{
    URI(uri);
    const struct origin *via;
    enum refetch_result result;
    if (!uri_parse(slice_of(url), &uri, error))
        return false;
    name_origin(warm, &uri.origin);
    strings_add(&warm->sitemaps, url);
    if (!find_via(warm, &uri.origin, &via, &result, error))
        return false;
    return via ? download(warm, url, &uri, via, sitemap, error)
               : fail(error, LARDER_INVALID, "%s", refetch_results[result].text);
}

static bool load_file(struct warm *warm, const char *path, struct sitemap *sitemap,
                      struct larder_error *error)
{
    BUFFER(bytes);
    URI(first);
    struct larder_error ignored;
    if (!bytes_load(path, SITEMAP_SIZE_LIMIT, &bytes, error))
        return false;
    if (!sitemap_parse(slice_of_buffer(&bytes), sitemap, error))
        return fail_within(error, "%s", text_source_name(path));
    /* The protocol gives each sitemap one origin. */
    const struct buffer *locations = sitemap->pages.length ? &sitemap->pages : &sitemap->sitemaps;
    if (uri_parse(slice_of(buffer_text(locations)), &first, &ignored))
        name_origin(warm, &first.origin);
    return true;
}

bool warm_add_sitemap(struct warm *warm, const char *source, struct larder_error *error)
{
    SITEMAP(sitemap);
    BUFFER(deeper);
    bool is_url = strstr(source, "://");
    const char *name = is_url ? source : text_source_name(source);
    int64_t met_before = warm->url_count + warm->faults;
    if (is_url && !load_url(warm, source, &sitemap, error))
        return fail_within(error, "%.300s", source);
    if ((!is_url && !load_file(warm, source, &sitemap, error)) ||
        !take_locations(warm, name, &sitemap, &deeper, error))
        return false;
    for (int depth = 1; deeper.length; depth++) {
        BUFFER(level);
        level = deeper;
        deeper = (struct buffer){0};
        if (depth > MOST_INDEX_DEPTH) {
            struct larder_error fault;
            error_set(&fault, LARDER_TOO_LARGE, "it lies beneath more than %d indexes",
                      MOST_INDEX_DEPTH);
            skip_with_warning(warm, level.data, &fault);
            break;
        }
        EACH_STRING (url, &level)
            if (!follow(warm, url, &deeper, error))
                return false;
    }
    /* One that an earlier source has named too has been read already. */
    if (warm->url_count + warm->faults == met_before && (!met_before || !sitemap.sitemaps.length))
        skip_with_warning(warm, name, &(struct larder_error){.message = "it lists no page"});
    return true;
}

bool warm_add_popular(struct warm *warm, int64_t count, struct larder_error *error)
{
    BUFFER(urls);
    URI(uri);
    struct db *db = handle_read(warm->larder);
    QUERY(page, db, SQL_TRAFFIC_POPULAR, .since = INT(larder_now() - POPULAR_SPAN),
          .storable = INT(REASON_EXPIRED));
    /* Anyone can send any Host, so a page counts only if a cache is known to hold its site. */
    while (count && query_next(&page)) {
        const struct cache *cache = NULL;
        if (uri_parse(page.uri.bytes, &uri, error) &&
            route(db, warm, &uri.origin, &cache) != REFETCH_OUTSIDE &&
            !path_is_listed(buffer_text(&uri.target), &warm->excluded)) {
            strings_add(&urls, page.uri.text);
            count--;
        }
    }
    query_end(&page);
    if (!handle_read_end(warm->larder, db, error) || !buffer_ok(&urls, error))
        return false;
    EACH_STRING (url, &urls)
        if (!add_waiting(warm, url, error))
            return false;
    return urls.length ||
           fail(error, LARDER_NOT_FOUND,
                "--popular: larder has seen no request for a storable page in the last day");
}

struct expiring {
    struct warm *warm;
    larder_time now, until;
    int64_t after_id;
    int64_t last_id; /* later rows may be this run's own */
    bool more;
};

static void queue_expiring(struct db *db, void *context)
{
    struct expiring *expiring = context;
    struct warm *warm = expiring->warm;
    start_run(db, warm);
    if (!expiring->after_id) {
        expiring->last_id = db_number(db, SQL_REFRESH_LAST_ROW);
        /* These are stale already, so they go first to test whether an outage is over. */
        db_run(db, SQL_REFRESH_ADD_FAILED_RENEWALS, .run_id = INT(warm->run),
               .now = INT(expiring->now), .first_failure = INT(REFETCH_NO_ANSWER),
               .last_failure = INT(REFETCH_STILL_STALE));
    }
    expiring->more = false;
    QUERY(query, db, SQL_REFRESH_EXPIRING, .after_id = INT(expiring->after_id),
          .last_id = INT(expiring->last_id), .now = INT(expiring->now),
          .until = INT(expiring->until), .limit = INT(BATCH));
    while (query_next(&query)) {
        ROW(row);
        REFRESH_REQUEST(request);
        expiring->more = true;
        expiring->after_id = query.id.number;
        if (!query.expiring.number || !rows_get(db, warm->larder->config, query.id.number, &row))
            continue;
        AUTO(release_descriptor) int root = cache_open(row.cache);
        request.run = warm->run;
        request.is_warm = true;
        request.outlast = query.expires_at.number;
        enum refetch_result result = capture_request(db, &row, root, &request);
        if (path_is_listed(buffer_text(&request.target), &warm->excluded))
            result = REFETCH_EXCLUDED;
        if (result == REFETCH_QUEUED)
            refresh_queue_add(db, &request);
        else
            refresh_queue_skip(db, &request, result);
        if (result == REFETCH_QUEUED && cache_is_foreign(row.cache))
            db_run(db, SQL_REFRESH_REQUIRE_TRIAL, .origin = TEXT_OF(&request.origin),
                   .now = INT(expiring->now));
    }
}

bool warm_add_expiring(struct warm *warm, larder_time span, struct larder_error *error)
{
    larder_time now = larder_now();
    struct expiring expiring = {warm, now, now + span, .more = true};
    while (expiring.more)
        if (!access_write(warm->larder, DB_WRITE, queue_expiring, &expiring, error))
            return false;
    return true;
}

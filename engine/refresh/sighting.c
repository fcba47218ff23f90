#include "engine/refresh/sighting.h"

#include "engine/base/log.h"
#include "engine/index/walk.h"
#include "engine/indexer/capture.h"

void sighting_free(struct sighting *sighting)
{
    row_free(&sighting->row);
    stored_free(&sighting->stored);
    release_descriptor(&sighting->file);
    *sighting = (struct sighting){.file = -1};
}

/* Whether a key has a variable whose value larder cannot work out, such as a device class. */
static bool has_own_variable(const struct keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        for (size_t j = 0; j < keys->templates[i].count; j++)
            if (keys->templates[i].parts[j].field == KEY_OTHER)
                return true;
    return false;
}

/* Reads the row's file. False if it is no answer to the request. */
static bool examine(struct sighting *seen, const struct refresh_request *request, bool lenient,
                    bool any_spelling)
{
    const struct cache *cache = seen->row.cache;
    const struct original *original = &seen->stored.original;
    AUTO(release_descriptor) int root = cache_open(cache);
    seen->stored.original.fields = &request->fields;
    seen->may_be_other = request->fields.length && has_own_variable(&cache->keys);
    if (!capture_read(&seen->row, root, &seen->file, &seen->stored) || seen->stored.invalid)
        return false;
    /* The index has yet to catch up with a file that has changed. */
    seen->fresh &= cache->kind->stores_with_rows || seen->stored.stamp == seen->stamp;
    seen->varies = original->encodings && original->encodings != ALL_ENCODINGS;
    if (!(original->encodings & 1U << request->encoding))
        return lenient && !original->encodings;
    return lenient || any_spelling || buffer_equal(&original->target, &request->target);
}

static void find_under(struct db *db, const struct config *config,
                       const struct refresh_request *request, const struct uri *uri,
                       larder_time lenient_from, bool any_spelling, struct sighting *sighting)
{
    QUERY(query, db, SQL_REFRESH_ROWS, .host = TEXT(uri->origin.host),
          .target = TEXT_OF(&uri->target));
    while (!sighting->fresh && query_next(&query)) {
        SIGHTING(seen);
        struct origin origin = ORIGIN_OF(&query);
        if (!origin_fits(&origin, &uri->origin) ||
            !rows_get(db, config, query.id.number, &seen.row))
            continue;
        /* A warm cannot know which of a server's caches will take the response. */
        const struct cache *cache = seen.row.cache;
        if (!text_equal(cache->section.name, buffer_text(&request->cache)) &&
            !(request->is_warm && !request->outlast && cache_is_foreign(cache)))
            continue;
        if (any_spelling && !cache->keys.merges_spellings)
            continue;
        seen.stamp = query.stamp.number;
        seen.expires_at = query.expires_at.number;
        seen.review_at = query.review_at.number;
        seen.fresh = seen.expires_at > larder_now();
        if (cache->path ? !examine(&seen, request, seen.row.stored_at >= lenient_from, any_spelling)
                        : query.varies.number && seen.row.stored_at < lenient_from)
            continue;
        if (seen.fresh || !sighting->row.id) {
            struct sighting former = *sighting;
            *sighting = seen;
            seen = former;
        }
    }
}

struct selected_targets {
    struct db *db;
    struct buffer list;
};

static void note_target(void *context, int64_t id)
{
    struct selected_targets *targets = context;
    QUERY(row, targets->db, SQL_REFRESH_DESCRIBE_ROW, .id = INT(id));
    if (query_next(&row) && !strings_contain(&targets->list, row.target.text))
        strings_add(&targets->list, row.target.text);
}

/* Apache may have stored it under another spelling, or under the name of an index file. */
static void find_decoded(struct db *db, const struct config *config,
                         const struct refresh_request *request, const struct uri *uri,
                         larder_time lenient_from, struct sighting *sighting)
{
    struct selected_targets targets = {db, {0}};
    EVENT(event);
    WALK(walk);
    URI(listed);
    event.type = SELECT_URI;
    uri_add(&event.selectors, uri);
    buffer_add_byte(&event.selectors, '\0');
    if (db_require(db, &event.selectors))
        walk_run(db, config, &event, &walk, INT64_MAX, false, note_target, &targets);
    db_require(db, &targets.list);
    listed.origin = uri->origin;
    EACH_STRING (target, &targets.list) {
        buffer_set(&listed.target, target);
        find_under(db, config, request, &listed, lenient_from, true, sighting);
    }
    buffer_free(&targets.list);
}

void sighting_find(struct db *db, const struct config *config,
                   const struct refresh_request *request, const struct uri *uri,
                   larder_time lenient_from, struct sighting *sighting)
{
    sighting_free(sighting);
    find_under(db, config, request, uri, lenient_from, false, sighting);
    /* Other requests take their target from a key, and so make the same key again. */
    if (!sighting->row.id && request->is_warm && !request->outlast)
        find_decoded(db, config, request, uri, lenient_from, sighting);
    /* Where nginx's key runs on into the encoding, the row's target has its first word, or all. */
    const char *value = refetch_encoding_text(request->encoding);
    const size_t lengths[] = {strcspn(value, " "), strlen(value)};
    for (size_t i = 0; i < COUNT(lengths) && strchr(value, ' ') && !sighting->row.id; i++) {
        struct larder_error error;
        BUFFER(text);
        URI(listed);
        listed.origin = uri->origin;
        buffer_format(&text, "%s%.*s", buffer_text(&request->target), (int)lengths[i], value);
        if (!buffer_ok(&text, &error) ||
            !uri_parse_target(slice_of_buffer(&text), &listed.target, &error))
            db_require_memory(db, error.code != LARDER_FAILED);
        else
            find_under(db, config, request, &listed, NEVER, false, sighting);
    }
}

bool sighting_same(const struct sighting *a, const struct sighting *b)
{
    return a->row.id == b->row.id && a->stamp == b->stamp && a->row.stored_at == b->row.stored_at;
}

bool sighting_stands(struct db *db, const struct sighting *sighting)
{
    return db_number(db, SQL_REFRESH_ROW_STANDS, .id = INT(sighting->row.id),
                     .stamp = INT(sighting->stamp), .expires_at = INT(sighting->expires_at));
}

bool sighting_is_from(const struct sighting *sighting, const struct fetch_answer *answer)
{
    static const char *const telling[] = {"ETag", "Last-Modified", "Location"};
    const struct stored *stored = &sighting->stored;
    if (stored->status != answer->status || stored->headers_fault ||
        !refetch_reached_origin(&answer->headers, &stored->headers))
        return false;
    for (size_t i = 0; i < COUNT(telling); i++) {
        const char *kept = headers_get(&stored->headers, telling[i]);
        const char *sent = headers_get(&answer->headers, telling[i]);
        if (kept && sent && !text_equal(kept, sent))
            return false;
    }
    return answer_has_body(answer, sighting->file, stored->original.body_start);
}

bool sighting_is_loop(const struct sighting *sighting)
{
    const struct stored *stored = &sighting->stored;
    const char *location = headers_get(&stored->headers, "Location");
    struct larder_error ignored;
    URI(next);
    /* Another spelling of the target has another key. */
    return stored->status / 100 == 3 && location && cache_is_foreign(sighting->row.cache) &&
           uri_parse(slice_of(location), &next, &ignored) &&
           origin_fits(&stored->uri.origin, &next.origin) &&
           slice_equal(uri_raw_target(slice_of(location)),
                       slice_of_buffer(&stored->original.target));
}

static void change_file(struct db *db, const struct sighting *sighting, enum change change)
{
    const struct row *row = &sighting->row;
    struct larder_error error;
    if (!sighting_stands(db, sighting))
        return;
    if (row_change_file(row, change, &error))
        rows_invalidate(db, row, 0, change);
    else
        log_seldom("%s", error.message);
}

void sighting_expire(struct db *db, void *context)
{
    change_file(db, context, CHANGE_EXPIRE);
}

void sighting_remove(struct db *db, const struct sighting *sighting)
{
    change_file(db, sighting, CHANGE_PURGE);
}

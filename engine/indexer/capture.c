#include "engine/indexer/capture.h"

#include <strings.h>

#include "engine/config/refresh_via.h"
#include "engine/index/tombstones.h"

bool capture_read(const struct row *row, int root, int *file, struct stored *stored)
{
    struct place place = row_place(row, root);
    struct larder_error ignored;
    stored->original.wanted = true;
    return root >= 0 && read_response(&place, file, stored, &ignored) == READ_RESPONSE &&
           !stored->original.target.failed;
}

/* The latest journal entry that selected the row by naming this very origin, or 0. */
static int64_t last_named(struct db *db, const struct row *row, const struct origin *origin,
                          const char *target)
{
    URI(uri);
    uri.origin = *origin;
    buffer_set(&uri.target, target);
    return tombstones_find(db, NULL, &uri, NULL, &row->groups).id;
}

/*
 * The application sees the scheme and the port even if the key leaves them out, and builds links
 * and redirects from them. So the selector is asked. It cannot make https into http, which is what
 * some plugins name for any site.
 */
static struct origin complete(struct db *db, const struct row *row, struct origin listed,
                              const char *target)
{
    bool lacks_scheme = listed.scheme == SCHEME_ANY;
    enum scheme usual = row->cache->refresh_via.https.host[0] ? SCHEME_HTTPS : SCHEME_HTTP;
    struct origin best = origin_with_scheme(listed, lacks_scheme ? usual : listed.scheme);
    struct origin others[] = {lacks_scheme ? origin_with_scheme(listed, SCHEME_HTTPS) : best, best};
    const struct origin *via = refresh_via_find(row->cache, &best);
    if (via && listed.port == PORT_ANY)
        others[1].port = via->port;
    for (const struct origin *other = others; other < others + COUNT(others); other++) {
        int64_t named = origin_equal(other, &best) ? 0 : last_named(db, row, other, target);
        if (named && named > last_named(db, row, &best, target))
            best = *other;
    }
    return best;
}

enum refetch_result capture_request(struct db *db, const struct row *row, int root,
                                    struct refresh_request *request)
{
    QUERY(listed, db, SQL_REFRESH_DESCRIBE_ROW, .id = INT(row->id));
    if (!query_next(&listed))
        return REFETCH_UNKNOWN_REQUEST;
    struct origin origin = complete(db, row, ORIGIN_OF(&listed), listed.target.text);
    buffer_set(&request->cache, row->cache->section.name);
    origin_add(&request->origin, &origin);
    buffer_set(&request->target, listed.target.text);

    request->visits = refresh_queue_visits(db, origin.host, listed.target.text);
    int64_t status = listed.status.number;
    if (!refresh_via_find(row->cache, &origin))
        return REFETCH_NO_ROUTE;
    /* What a visitor was refused, a request from this machine might be given, and store. */
    if (status >= 400 && status != 404 && status != 410)
        return REFETCH_ERROR_PAGE;
    if (status == 206 || !origin.host[0] || host_is_wild(origin.host))
        return REFETCH_UNKNOWN_REQUEST;

    STORED(stored);
    if (capture_read(row, root, NULL, &stored)) {
        if (stored.original.is_guess || !stored.original.encodings ||
            !refetch_target_is_sound(slice_of_buffer(&stored.original.target)))
            return REFETCH_UNKNOWN_REQUEST;
        buffer_copy(&request->target, &stored.original.target);
        request->encoding = ffs((int)stored.original.encodings) - 1;
        return REFETCH_QUEUED;
    }
    /* An external cache has no files, and nginx's are gone once they are invalid. */
    bool is_guess = listed.inexact.number || strchr(listed.target.text, '*');
    return is_guess || listed.varies.number ? REFETCH_UNKNOWN_REQUEST : REFETCH_QUEUED;
}

/* Spares reading the file of a row that would be dropped at once. */
static bool would_be_last(struct db *db, int64_t run, const struct row *row)
{
    QUERY(listed, db, SQL_REFRESH_DESCRIBE_ROW, .id = INT(row->id));
    QUERY(last, db, SQL_REFRESH_LAST_IN_RUN, .run_id = INT(run));
    if (!query_next(&listed) || !query_next(&last))
        return true;
    int64_t visits = refresh_queue_visits(db, listed.host.text, listed.target.text);
    return visits == last.visits.number ? (int64_t)listed.target.bytes.length >= last.length.number
                                        : visits < last.visits.number;
}

void capture_for_entry(const struct roots *roots, const struct row *row, int64_t entry)
{
    struct db *db = roots->round->db;
    const struct config *config = roots->round->config;
    QUERY(run, db, SQL_REFRESH_RUN_OF_ENTRY, .entry_id = INT(entry));
    /* A soft purge leaves the row valid, and so meets it again if its selectors overlap. */
    if (!query_next(&run) ||
        db_number(db, SQL_REFRESH_HAS_MET, .entry_id = INT(entry), .stored_id = INT(row->id)))
        return;
    REFRESH_REQUEST(request);
    request.run = run.id.number;
    /* Once the entry is done, this is a late fill, which has most likely been counted. */
    bool is_late = run.done.number, is_full = run.requests.number >= config->refresh_limit;
    query_end(&run);
    enum refetch_result result =
        is_full && !is_late && would_be_last(db, request.run, row)
            ? REFETCH_OVER_LIMIT
            : capture_request(db, row, roots_descriptor(roots, row->cache), &request);
    if (result != REFETCH_QUEUED) {
        if (!is_late)
            refresh_queue_skip(db, &request, result);
        return;
    }
    refresh_queue_add(db, &request);
    if (!is_full || db_column(db, requests, SQL_REFRESH_RUN_OF_ENTRY, .entry_id = INT(entry)) <=
                        config->refresh_limit)
        return;
    int64_t last = db_column(db, id, SQL_REFRESH_LAST_IN_RUN, .run_id = INT(request.run));
    db_run(db, SQL_REFRESH_REMOVE, .id = INT(last));
    if (!is_late)
        refresh_queue_count(db, request.run, REFETCH_OVER_LIMIT, NULL);
}

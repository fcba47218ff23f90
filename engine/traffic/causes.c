#include "engine/traffic/causes.h"

#include "engine/traffic/selected.h"

enum {
    MOST_ROWS_COMPARED = 5000
};

/* What a row that nobody has asked for suggests about the URI. */
static enum unreached_cause compare(const struct cache *cache, const struct uri *uri,
                                    const ROW_OF(SQL_UNREACHED_UNASKED) *row)
{
    const char *host = row->host.text, *target = row->target.text,
               *asked = buffer_text(&uri->target);
    bool has_key = cache->keys.count;
    if (!host_is_wild(host) && !text_equal(host, uri->origin.host))
        return has_key && strstr(host, uri->origin.host) ? CAUSE_KEY
               : text_equal(target, asked)               ? CAUSE_OTHER_HOST
                                                         : CAUSE_UNKNOWN_CACHE;
    bool is_telling = row->is_recent.number || asked[1];
    if (has_key && is_telling && text_starts(target, asked) && target[strlen(asked)])
        return CAUSE_KEY;
    bool follows_rewrites = !cache->keys.texts.length;
    for (size_t i = 0; i < cache->keys.count; i++)
        follows_rewrites |= (cache->keys.templates[i].form & FORM_DECODED) != 0;
    if (follows_rewrites && !text_equal(target, asked) &&
        (row->is_recent.number || (is_telling && text_ends(target, asked))))
        return has_key ? CAUSE_REWRITTEN : CAUSE_RESTARTED_REQUEST;
    return CAUSE_UNKNOWN_CACHE;
}

enum unreached_cause cause_find(struct db *db, const struct config *config, const struct uri *uri,
                                larder_time hit_at, bool was_purged)
{
    enum unreached_cause cause = was_purged ? CAUSE_KEPT : CAUSE_UNKNOWN_CACHE;
    URI(bare);
    bare.origin = uri->origin;
    buffer_add(&bare.target, uri->target.data, strcspn(buffer_text(&uri->target), "?"));
    if (bare.target.length < uri->target.length && db_require(db, &bare.target) &&
        selects_valid_row(db, config, &bare))
        cause = CAUSE_QUERY;
    QUERY(row, db, SQL_UNREACHED_UNASKED, .host = TEXT(uri->origin.host),
          .until = INT(hit_at + SECOND), .limit = INT(MOST_ROWS_COMPARED));
    while (query_next(&row)) {
        const struct cache *cache = config_cache(config, row.cache.text);
        if (cache && cache_is_foreign(cache))
            cause = (enum unreached_cause)larger(cause, compare(cache, uri, &row));
    }
    return cause;
}

#include "engine/index/walk.h"

#include <inttypes.h>
#include <stdio.h>

struct walker {
    struct db *db;
    const struct config *config;
    const struct event *event;
    struct walk *walk;
    int64_t steps;
    bool count_queries;
    walk_visitor *visit;
    void *context;
};

/* Each walk_ function below returns true if it reached the end of its part, and false to pause. */

void walk_free(struct walk *walk)
{
    buffer_free(&walk->target);
    *walk = (struct walk){0};
}

static bool walk_rows(struct walker *walker, struct query *query, bool has_target)
{
    struct walk *walk = walker->walk;
    while (query_next(query)) {
        if (walker->steps <= 0)
            return false;
        walker->steps--;
        walk->row_id = query_int(query, 0);
        if (has_target)
            query_copy(query, 1, &walk->target);
        walker->visit(walker->context, walk->row_id);
    }
    return true;
}

static bool walk_key(struct walker *walker, enum sql_file sql, struct value key)
{
    QUERY(query, walker->db, sql, INT(walker->walk->origin_id), key, INT(walker->walk->row_id));
    return walk_rows(walker, &query, false);
}

static bool walk_span(struct walker *walker, struct span span)
{
    struct walk *walk = walker->walk;
    BUFFER(from);
    BUFFER(to);
    span_text(span, &to);
    bool resumes =
        span.prefix && walk->target.length && text_starts(walk->target.data, buffer_text(&to));
    buffer_copy(&from, resumes ? &walk->target : &to);
    if (!walk_key(walker, SQL_SELECT_TARGET, TEXT_OF(&from)))
        return false;
    if (!span.prefix)
        return true;
    /* Normalized targets are printable ASCII, so this sorts after all that share the prefix. */
    buffer_add_byte(&to, '\x7f');
    QUERY(query, walker->db, SQL_SELECT_RANGE, INT(walk->origin_id), TEXT_OF(&from), TEXT_OF(&to));
    return walk_rows(walker, &query, true);
}

static bool walk_origin(struct walker *walker, const struct cache *cache,
                        const struct uri *selector)
{
    struct walk *walk = walker->walk;
    const struct buffer *groups = &walker->event->groups;
    bool by_group = walker->event->type == SELECT_GROUP;
    struct buffer target = selector->target; /* borrowed */
    while (cache->kind->merges_leading_slashes && text_starts(buffer_text(&target), "//")) {
        target.data++;
        target.length--;
    }
    struct spans spans =
        selector_spans(walker->event->type, &target, cache->kind->merges_empty_query);

    while (walk->part < (by_group ? groups->length : spans.count)) {
        if (walker->count_queries && walker->steps <= 0)
            return false;
        const char *group = by_group ? groups->data + walk->part : "";
        if (!(by_group ? walk_key(walker, SQL_SELECT_GROUP, TEXT(group))
                       : walk_span(walker, spans.list[walk->part])))
            return false;
        walker->steps -= walker->count_queries;
        walk->part += strlen(group) + 1;
        walk->row_id = 0;
        buffer_cut(&walk->target, 0);
    }
    return true;
}

static bool walk_selector(struct walker *walker, const char *text)
{
    struct walk *walk = walker->walk;
    bool everything = walker->event->type == SELECT_EVERYTHING;
    struct larder_error error;
    URI(selector);
    if (!uri_parse_stored(slice_of(everything ? "http://any/" : text), &selector, &error)) {
        db_abort(walker->db, &error);
        return true;
    }
    const char *host = selector.origin.host;
    QUERY(query, walker->db, everything ? SQL_SELECT_ORIGINS : SQL_SELECT_ORIGINS_OF_HOST,
          TEXT(host), TEXT(host + (host[0] == 's')), INT(walk->origin_id));
    while (query_next(&query)) {
        const struct cache *cache = config_cache(walker->config, query_text(&query, 1));
        struct origin stored = {(enum scheme)query_int(&query, 3), (int)query_int(&query, 4), ""};
        snprintf(stored.host, sizeof stored.host, "%s", query_text(&query, 2));
        if (!cache || walk->caches == (cache->kind->watched ? WALK_UNWATCHED : WALK_WATCHED) ||
            !(everything || cache_origin_matches(cache, &stored, &selector.origin)))
            continue;
        if (walk->origin_id != query_int(&query, 0)) {
            walk->origin_id = query_int(&query, 0);
            walk->part = 0;
            walk->row_id = 0;
            buffer_cut(&walk->target, 0);
        }
        if (!walk_origin(walker, cache, &selector))
            return false;
    }
    return true;
}

bool walk_run(struct db *db, const struct config *config, const struct event *event,
              struct walk *walk, int64_t steps, bool count_queries, walk_visitor *visit,
              void *context)
{
    struct walker walker = {db, config, event, walk, steps, count_queries, visit, context};
    while (walk->selector < event->selectors.length && db_ok(db)) {
        const char *text = event->selectors.data + walk->selector;
        if ((count_queries && walker.steps <= 0) || !walk_selector(&walker, text))
            return false;
        walker.steps -= count_queries;
        walk->selector += strlen(text) + 1;
        walk->origin_id = 0;
    }
    return true;
}

void walk_save(const struct walk *walk, struct buffer *out)
{
    buffer_format(out, "%zu.%zu.%" PRId64 ".%" PRId64 ".", walk->selector, walk->part,
                  walk->origin_id, walk->row_id);
    uri_add_escaped(out, buffer_text(&walk->target));
}

static bool starts_item(const struct buffer *list, size_t offset)
{
    return offset == 0 || (offset <= list->length && !list->data[offset - 1]);
}

bool walk_load(const char *text, const struct event *event, struct walk *walk,
               struct larder_error *error)
{
    int64_t numbers[4];
    for (size_t i = 0; i < COUNT(numbers); i++) {
        struct slice digits = {text, strcspn(text, ".")};
        if (!slice_number(digits, &numbers[i]) || !text[digits.length])
            return fail(error, LARDER_INVALID, "\"after\" is not a position that larder gave out");
        text += digits.length + 1;
    }
    walk->selector = (size_t)numbers[0];
    walk->part = (size_t)numbers[1];
    walk->origin_id = numbers[2];
    walk->row_id = numbers[3];
    buffer_set(&walk->target, text);
    if (!starts_item(&event->selectors, walk->selector) ||
        (event->type == SELECT_GROUP && !starts_item(&event->groups, walk->part)))
        return fail(error, LARDER_INVALID, "\"after\" belongs to a different listing");
    return buffer_ok(&walk->target, error);
}

#include "engine/index/marks.h"

#include <stdio.h>

enum mark_kind {
    MARK_TARGET,
    MARK_PREFIX,
    MARK_GROUP
};

static void add(struct db *db, const struct origin *origin, enum mark_kind kind, struct value text,
                int64_t id, larder_time at, bool purge)
{
    db_run(db, SQL_MARKS_ADD, TEXT(origin->host), INT(kind), text, INT(origin->scheme),
           INT(origin->port), INT(id), INT(at), INT(purge));
}

void marks_add(struct db *db, const struct event *event, int64_t id, larder_time at)
{
    URI(uri);
    BUFFER(text);
    struct larder_error error;
    if (event->type == SELECT_EVERYTHING) {
        /* No target is empty, so this cannot be confused with a host named "*". */
        add(db, &(struct origin){SCHEME_ANY, PORT_ANY, "*"}, MARK_TARGET, TEXT(""), id, at,
            event->purge);
        return;
    }
    EACH_STRING (selector, &event->selectors) {
        if (!uri_parse_stored(slice_of(selector), &uri, &error)) {
            db_abort(db, &error);
            return;
        }
        if (event->type == SELECT_GROUP) {
            EACH_STRING (group, &event->groups)
                add(db, &uri.origin, MARK_GROUP, TEXT(group), id, at, event->purge);
            continue;
        }
        struct spans spans = selector_spans(event->type, &uri.target, false);
        for (size_t i = 0; i < spans.count; i++) {
            span_text(spans.list[i], &text);
            add(db, &uri.origin, spans.list[i].prefix ? MARK_PREFIX : MARK_TARGET, TEXT_OF(&text),
                id, at, event->purge);
        }
    }
}

struct search {
    struct db *db;
    const struct cache *cache;
    const struct origin *stored;
    struct origin marked; /* the host being tried */
    struct marks found;
};

static void collect(struct search *search, enum mark_kind kind, struct value text)
{
    struct origin *marked = &search->marked;
    QUERY(query, search->db, SQL_MARKS_GET, TEXT(marked->host), INT(kind), text);
    while (query_next(&query)) {
        marked->scheme = (enum scheme)query_int(&query, 0);
        marked->port = (int)query_int(&query, 1);
        if (marked->scheme != SCHEME_ANY &&
            !(search->cache ? cache_origin_matches(search->cache, search->stored, marked)
                            : origin_equal(search->stored, marked)))
            continue;
        struct marks *found = &search->found;
        found->id = larger(found->id, query_int(&query, 2));
        found->at = larger(found->at, query_int(&query, 3));
        found->purge_id = larger(found->purge_id, query_int(&query, 4));
        found->purge_at = larger(found->purge_at, query_int(&query, 5));
    }
}

/*
 * The nearest mark at or before the text either is a prefix of it, or shares with it every prefix
 * that is marked. Either way the text gets shorter, so there are few steps.
 */
static void collect_prefixes(struct search *search, struct buffer *text)
{
    BUFFER(nearest);
    while (text->length) {
        {
            QUERY(query, search->db, SQL_MARKS_PREFIX_BEFORE, TEXT(search->marked.host),
                  TEXT_OF(text));
            if (!query_next(&query))
                return;
            query_copy(&query, 0, &nearest);
        }
        size_t shared = 0;
        while (shared < nearest.length && nearest.data[shared] == text->data[shared])
            shared++;
        if (shared && shared == nearest.length) {
            collect(search, MARK_PREFIX, TEXT_OF(&nearest));
            shared--;
        }
        buffer_cut(text, shared);
    }
}

static void search_host(struct search *search, const struct uri *uri, const struct buffer *groups)
{
    BUFFER(text);
    buffer_copy(&text, &uri->target);
    collect(search, MARK_TARGET, TEXT_OF(&text));
    if (search->cache && search->cache->kind->merges_empty_query &&
        !strchr(buffer_text(&text), '?')) {
        buffer_add_byte(&text, '?');
        collect(search, MARK_TARGET, TEXT_OF(&text));
    }
    collect_prefixes(search, &text);
    EACH_STRING (group, groups)
        collect(search, MARK_GROUP, TEXT(group));
}

struct marks marks_find(struct db *db, const struct cache *cache, const struct uri *uri,
                        const struct buffer *groups)
{
    struct search search = {db, cache, &uri->origin, {.host = "*"}, {0}};
    collect(&search, MARK_TARGET, TEXT(""));
    search.marked = uri->origin;
    search_host(&search, uri, groups);
    if (cache && cache->key.fuses_scheme_and_host) {
        snprintf(search.marked.host, HOST_SIZE, "s%.*s", HOST_SIZE - 2, uri->origin.host);
        search_host(&search, uri, groups);
    }
    return search.found;
}

struct sentence marks_since(struct db *db, const struct cache *cache, const struct uri *uri,
                            const struct buffer *groups, int64_t epoch)
{
    return late_fill_judge((struct fill){.epoch = epoch}, marks_find(db, cache, uri, groups), 0);
}

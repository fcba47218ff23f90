/* The tombstones that select a response. */
#include "engine/index/rows.h"
#include "engine/index/tombstones.h"

struct tombstone_search {
    struct db *db;
    const struct cache *cache;
    const struct arrival *arrival; /* or NULL */
    int64_t first_filter,
        last_filter; /* the entries whose filters are tried; none if the last is 0 */
    bool notes_catch;
    struct tombstones found;
    /* The URI or the alias that is being tried, and the host under which to look for it. */
    const struct origin *keyed;
    struct origin marked;
};

static bool passes_filter(const struct tombstone_search *search, int64_t id, larder_time at)
{
    struct candidate candidate = search->arrival->candidate;
    struct larder_error error;
    FILTER(only);
    QUERY(event, search->db, SQL_JOURNAL_FILTER, .id = INT(id));
    if (query_next(&event) && !filter_load(event.filter.bytes, &only, &error))
        db_abort(search->db, &error);
    if (candidate.facts.stored_at > at && search->arrival->asked_at < only.stored_before)
        only.stored_before = 0;
    return condition_passes(&only, &candidate);
}

static void collect_between(struct tombstone_search *search, int kind, struct value text,
                            int64_t first, int64_t last)
{
    const char *host = search->marked.host;
    struct tombstones *found = &search->found;
    QUERY(query, search->db, SQL_TOMBSTONES_GET, .host = TEXT(host), .kind = INT(kind),
          .text = text, .first_filter = INT(first), .last_filter = INT(last));
    while (query_next(&query)) {
        struct origin origin = rows_origin(query.scheme.number, host, query.port.number);
        if (last && !late_fill_possible(search->arrival->fill, query.id.number, query.at.number))
            return;
        if ((origin.scheme != SCHEME_ANY && !condition_reaches(&origin, NULL, search->keyed)) ||
            (last && !passes_filter(search, query.id.number, query.at.number)))
            continue;
        if (search->notes_catch)
            db_run(search->db, SQL_TOMBSTONES_NOTE_CATCH, .host = TEXT(host), .kind = INT(kind),
                   .text = text, .filter_id = INT(last ? query.id.number : 0),
                   .scheme = INT(origin.scheme), .port = INT(origin.port));
        found->id = larger(found->id, query.id.number);
        found->at = larger(found->at, query.at.number);
        found->hard_id = larger(found->hard_id, query.hard_id.number);
        found->hard_at = larger(found->hard_at, query.hard_at.number);
        found->purge_id = larger(found->purge_id, query.purge_id.number);
        found->purge_at = larger(found->purge_at, query.purge_at.number);
    }
}

static void collect(struct tombstone_search *search, int kind, struct value text)
{
    collect_between(search, kind, text, 0, 0);
    if (search->last_filter && search->last_filter >= search->first_filter)
        collect_between(search, kind, text, search->first_filter, search->last_filter);
}

/*
 * Finds the ranges that contain the text. The nearest prefix at or before it either is one of them,
 * or shares with it every other. Either way the text gets shorter, so there are few steps.
 */
static void collect_ranges(struct tombstone_search *search, int kind, const struct buffer *whole)
{
    BUFFER(text);
    BUFFER(nearest);
    buffer_copy(&text, whole);
    collect(search, kind, TEXT_OF(&text));
    while (text.length) {
        {
            QUERY(query, search->db, SQL_TOMBSTONES_PREFIX_BEFORE,
                  .host = TEXT(search->marked.host), .kind = INT(kind + 1), .text = TEXT_OF(&text));
            if (!query_next(&query))
                return;
            query_copy(&query, text, &nearest);
        }
        size_t shared = 0;
        while (shared < nearest.length && nearest.data[shared] == text.data[shared])
            shared++;
        if (shared && shared == nearest.length) {
            collect(search, kind + 1, TEXT_OF(&nearest));
            shared--;
        }
        buffer_cut(&text, shared);
    }
}

static void search_as(struct tombstone_search *search, const struct alias *name,
                      const struct buffer *groups)
{
    const struct cache *cache = search->cache;
    search->keyed = &name->origin;
    search->marked = tombstone_origin(&name->origin, name->origin.host, cache);
    collect_ranges(search, tombstone_kind(name->form), &name->text);
    if (name->form == FORM_EXACT && cache && cache->keys.merges_spellings)
        collect_ranges(search, tombstone_kind(FORM_MERGED), &name->text);
    EACH_STRING (group, groups)
        collect(search, host_is_wild(name->origin.host) ? TOMBSTONE_WILD_GROUP : TOMBSTONE_GROUP,
                TEXT(group));
}

static struct tombstones search_all(struct tombstone_search search, const struct uri *uri,
                                    const struct aliases *aliases, const struct buffer *groups)
{
    search.marked = TOMBSTONE_EVERYWHERE;
    search.keyed = &uri->origin;
    collect(&search, TOMBSTONE_TARGET, TEXT(""));
    if (!host_is_wild(uri->origin.host))
        search_as(&search, &(struct alias){uri->origin, FORM_EXACT, uri->target}, groups);
    for (size_t i = 0; aliases && i < aliases->count; i++)
        search_as(&search, &aliases->list[i], groups);
    return search.found;
}

struct tombstones tombstones_find(struct db *db, const struct cache *cache, const struct uri *uri,
                                  const struct aliases *aliases, const struct buffer *groups)
{
    return search_all((struct tombstone_search){.db = db, .cache = cache}, uri, aliases, groups);
}

static struct tombstones search_arrival(struct db *db, const struct arrival *arrival,
                                        bool notes_catch)
{
    const struct candidate *candidate = &arrival->candidate;
    struct tombstone_search search = {db,
                                      arrival->cache,
                                      arrival,
                                      1,
                                      db_number(db, SQL_JOURNAL_LATEST_FILTERED),
                                      .notes_catch = notes_catch};
    if (search.last_filter && arrival->was_walked)
        search.first_filter += db_number(db, SQL_JOURNAL_LAST_SYNCED);
    return search_all(search, candidate->uri, candidate->aliases, candidate->groups);
}

struct tombstones tombstones_judge(struct db *db, const struct arrival *arrival)
{
    return search_arrival(db, arrival, false);
}

void tombstones_note_catch(struct db *db, const struct arrival *arrival)
{
    search_arrival(db, arrival, true);
}

struct decision tombstones_since(struct db *db, const struct cache *cache, const struct uri *uri,
                                 const struct buffer *groups, struct facts facts, int64_t epoch)
{
    struct arrival arrival = {
        cache, {NULL, uri, NULL, groups, facts}, {.epoch = epoch}, facts.stored_at, false};
    return late_fill_judge(arrival.fill, tombstones_judge(db, &arrival), 0);
}

/* The first of the rules at this host, or at any if it is wild, that selects the candidate. */
static int64_t try_rules(struct db *db, const char *host, const struct candidate *candidate)
{
    struct larder_error error;
    CONDITION(rule);
    QUERY(rules, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(host_is_wild(host) ? "" : host),
          .last_host = TEXT(host_is_wild(host) ? "\x7f" : host));
    while (query_next(&rules)) {
        if (!condition_parse(&rule, rules.prefix.number ? SELECT_PREFIX : SELECT_URI,
                             rules.uri.text, NULL, &error))
            db_abort(db, &error);
        else if (condition_selects(&rule, candidate))
            return rules.id.number;
    }
    return 0;
}

int64_t tombstones_uncacheable(struct db *db, const struct cache *cache, const struct uri *uri,
                               const struct aliases *aliases)
{
    if (!db_number(db, SQL_UNCACHEABLE_ANY))
        return 0;
    struct tombstone_search search = {.db = db, .keyed = &uri->origin, .marked = uri->origin};
    collect_ranges(&search, TOMBSTONE_UNCACHEABLE, &uri->target);
    /* Rules outlast configurations, so they have tombstones in no other form. */
    struct candidate candidate = {
        .keys = cache ? &cache->keys : NULL, .uri = uri, .aliases = aliases};
    int64_t id = search.found.id;
    if (!id && cache && cache->keys.merges_spellings)
        id = try_rules(db, uri->origin.host, &candidate);
    for (size_t i = 0; !id && aliases && i < aliases->count; i++)
        if (!i || !text_equal(aliases->list[i].origin.host, aliases->list[i - 1].origin.host))
            id = try_rules(db, aliases->list[i].origin.host, &candidate);
    return id;
}

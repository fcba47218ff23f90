#include "engine/index/near_misses.h"

#include "engine/index/rewrites.h"

enum {
    MOST_PROBES = 500,
    MOST_SELECTORS = 16,
    LONGEST_SELECTOR = 2048,
    MOST_OTHER_ORIGINS = 4,
    MOST_ORIGIN_IDS = 8,
    /* One of these explains the miss by itself, so no later rewrite is tried. */
    CONCLUSIVE = HINT_WILDCARD | HINT_COMMA | HINT_QUOTES | HINT_LIST
};

/* One selector, and one group if the type has them. */
struct hint_search {
    struct prober *prober;
    struct hints *hints;
    struct hint sent; /* with no reasons, and the type as it can be sent */
    struct origin origin;
    const char *text; /* the group, or else the target */
};

/* Fills in the hint for a text at an origin. True if that selects something. */
static bool try_instead(const struct hint_search *search, const struct origin *origin,
                        const char *text, struct hint *hint, struct buffer *selector)
{
    bool is_group = hint->instead_type == SELECT_GROUP;
    buffer_cut(selector, 0);
    origin_add(selector, origin);
    buffer_add_text(selector, is_group ? "" : text);
    hint->instead = buffer_text(selector);
    hint->instead_group = is_group ? text : "";
    return db_require(search->prober->db, selector) &&
           probe_selects(search->prober, hint->instead_type, hint->instead, hint->instead_group);
}

static void add(const struct hint_search *search, const struct hint *hint)
{
    db_require_memory(search->prober->db, hints_add(search->hints, hint));
}

/* Gives a hint if the text selects something at the origin. */
static bool offer(const struct hint_search *search, const struct origin *origin, unsigned reasons,
                  enum selector_type type, const char *text)
{
    struct hint hint = {reasons, search->sent.selector, search->sent.group, type, "", ""};
    BUFFER(selector);
    bool selects = try_instead(search, origin, text, &hint, &selector);
    if (selects)
        add(search, &hint);
    return selects;
}

static unsigned difference(const struct origin *sent, const struct origin *held)
{
    return (sent->scheme != held->scheme ? HINT_SCHEME : 0) |
           (sent->port != held->port && origin_with_scheme(*sent, held->scheme).port != held->port
                ? HINT_PORT
                : 0) |
           (text_equal(sent->host, held->host) ? 0 : HINT_WWW);
}

static void try_rewrites(const struct hint_search *search, const struct origin *origin)
{
    struct db *db = search->prober->db;
    enum selector_type sent = search->sent.instead_type;
    int64_t ids[MOST_ORIGIN_IDS];
    size_t count = 0;
    for (int64_t id = 0; count < COUNT(ids) && search->prober->budget-- > 0 &&
                         (id = db_number(db, SQL_HINTS_NEXT_ORIGIN, .host = TEXT(origin->host),
                                                                    .after_id = INT(id)));)
        ids[count++] = id;

    unsigned explained = 0;
    for (const struct rewrite *rewrite = rewrites; rewrite->list; rewrite++) {
        if (!(rewrite->types >> sent & 1) || (explained & (rewrite->reasons | CONCLUSIVE)) ||
            (rewrite->signs && !strpbrk(search->text, rewrite->signs)))
            continue;
        BUFFER(candidates);
        for (size_t i = 0; i < count; i++)
            rewrite->list(&(struct rewrite_input){search->prober, ids[i], sent == SELECT_GROUP,
                                                  search->text, rewrite->signs},
                          &candidates);
        strings_remove_repeats(&candidates);
        db_require(db, &candidates);
        enum selector_type types[] = {
            [AS_SENT] = sent, [AS_URI] = SELECT_URI, [AS_PREFIX] = SELECT_PREFIX};
        int given = 0;
        EACH_STRING (text, &candidates)
            given += given < rewrite->most_hints && *text && !text_equal(text, search->text) &&
                     offer(search, origin, rewrite->reasons | difference(&search->origin, origin),
                           types[rewrite->send], text);
        explained |= given ? rewrite->reasons : 0;
    }
}

/* The host with and without "www.", under the schemes and ports that are stored. */
static void add_related_origins(const struct hint_search *search, struct origins *origins)
{
    struct origin forms[] = {search->origin, search->origin};
    size_t count = host_toggle_www(search->origin.host, forms[1].host) ? 2 : 1;
    bool has_aliases = db_number(search->prober->db, SQL_ALIASES_ANY);
    for (size_t i = 0; i < count; i++) {
        probe_origins(search->prober, &forms[i], true, origins);
        /* An alias may have an origin under which no row is listed. */
        for (enum scheme scheme = SCHEME_HTTP; has_aliases && scheme <= SCHEME_HTTPS; scheme++) {
            struct origin form = origin_with_scheme(forms[i], scheme);
            if (probe_origin(search->prober, &form))
                origins_include(origins, &form);
        }
    }
}

/* Two differences at once are looked for only if one explains nothing. */
static void try_related_origins(const struct hint_search *search)
{
    struct origins related = {0};
    size_t before = search->hints->count;
    add_related_origins(search, &related);
    for (const struct origin *held = related.list; held < related.list + related.count; held++)
        if (difference(&search->origin, held))
            offer(search, held, difference(&search->origin, held), search->sent.instead_type,
                  search->text);
    if (related.count)
        try_rewrites(search, &search->origin);
    if (search->hints->count > before)
        return;
    for (const struct origin *held = related.list; held < related.list + related.count; held++)
        if (difference(&search->origin, held))
            try_rewrites(search, held);
}

/* Whether the index has one host, with or without "www.". Any more may be other people's sites. */
static bool holds_one_site(const struct origins *others)
{
    char twin[HOST_SIZE] = "";
    host_toggle_www(others->list[0].host, twin);
    for (size_t i = 1; i < others->count; i++)
        if (!text_equal(others->list[i].host, others->list[0].host) &&
            !text_equal(others->list[i].host, twin))
            return false;
    return others->count;
}

static void try_group_elsewhere(const struct hint_search *search)
{
    struct origins own = {0}, near = {0};
    add_related_origins(search, &own);
    if (own.count || probe_origin(search->prober, &search->origin))
        return;
    probe_origins(search->prober, &search->origin, false, &near);
    for (size_t i = 0, given = 0;
         holds_one_site(&near) && i < near.count && given < MOST_OTHER_ORIGINS; i++)
        given += offer(search, &near.list[i], HINT_ORIGIN, SELECT_GROUP, search->text);
}

static bool swaps_two_letters(const char *a, const char *b)
{
    for (; *a && *a == *b; a++)
        b++;
    return is_letter(a[0]) && is_letter(a[1]) && a[1] == b[0] && a[0] == b[1] &&
           text_equal(a + 2, b + 2);
}

/* How many bytes they share at their starts and ends. */
static size_t likeness(const char *a, const char *b)
{
    size_t a_length = strlen(a), b_length = strlen(b), start = 0, end = 0;
    while (a[start] && a[start] == b[start])
        start++;
    while (start + end < a_length && start + end < b_length &&
           a[a_length - 1 - end] == b[b_length - 1 - end])
        end++;
    return start + end;
}

/* Names the held origin that has the same target, or else the most similar host. */
static void report_host(const struct hint_search *search)
{
    struct origins held = {0};
    struct hint hint = search->sent, plain = search->sent;
    BUFFER(selector);
    BUFFER(best);
    hint.reasons = plain.reasons = HINT_HOST;
    add_related_origins(search, &held);
    bool is_same_site = held.count;
    if (!is_same_site)
        probe_origins(search->prober, &search->origin, false, &held);
    is_same_site |= holds_one_site(&held);
    for (size_t i = 0, best_score = 0; i < held.count; i++) {
        if (!is_same_site && !swaps_two_letters(search->origin.host, held.list[i].host))
            continue;
        bool selects = try_instead(search, &held.list[i], search->text, &hint, &selector);
        size_t score = 1 + likeness(search->origin.host, held.list[i].host) + selects * HOST_SIZE;
        if (score > best_score) {
            best_score = score;
            buffer_copy(&best, &selector);
        }
    }
    hint.instead = buffer_text(&best);
    if (best.length && db_require(search->prober->db, &best))
        add(search, &hint);
    /* For a reader whose scope does not have that one. */
    add(search, &plain);
}

/* Once for each host, and not if another selector has it right: plugins name both schemes. */
static bool is_host_unheld(const struct hint_search *searches, size_t count, size_t index)
{
    for (size_t i = 0; i < count; i++)
        if (text_equal(searches[i].origin.host, searches[index].origin.host) &&
            (i < index || probe_origin(searches[i].prober, &searches[i].origin)))
            return false;
    return searches[index].prober->budget > 0;
}

/* Returns how many of the event's selectors are looked into. */
static size_t take_sample(const struct event *event, struct hint_search search,
                          struct hint_search searches[MOST_SELECTORS])
{
    enum selector_type type = event->type == SELECT_STRING_PREFIX ? SELECT_PREFIX : event->type;
    static char no_group[] = "";
    struct buffer groups =
        type == SELECT_GROUP ? event->groups : (struct buffer){.data = no_group, .length = 1};
    struct larder_error ignored;
    size_t count = 0;
    EACH_STRING (group, &groups) {
        EACH_STRING (selector, &event->selectors) {
            URI(uri);
            if (count == MOST_SELECTORS)
                return count;
            if (strlen(selector) + strlen(group) > LONGEST_SELECTOR ||
                !uri_parse_stored(slice_of(selector), &uri, &ignored))
                continue;
            search.sent = (struct hint){0, selector, group, type, "", ""};
            search.origin = uri.origin;
            search.text = type == SELECT_GROUP ? group : uri_raw_target(slice_of(selector)).data;
            searches[count++] = search;
        }
    }
    return count;
}

void near_misses_find(struct db *db, const struct config *config, const struct event *event,
                      struct hints *hints)
{
    struct prober prober = {db, config, MOST_PROBES};
    struct hint_search blank = {.prober = &prober, .hints = hints}, searches[MOST_SELECTORS];
    if (event->attribute || !event->selectors.length || !config->cache_count)
        return;
    size_t count = event->type == SELECT_EVERYTHING ? 0 : take_sample(event, blank, searches);
    for (size_t i = 0; i < count && prober.budget > 0; i++)
        try_related_origins(&searches[i]);
    for (size_t i = 0; i < count && event->type == SELECT_GROUP; i++)
        try_group_elsewhere(&searches[i]);
    for (size_t i = 0; i < count; i++)
        if (is_host_unheld(searches, count, i))
            report_host(&searches[i]);
    if (db_number(db, SQL_CACHES_UNINDEXED)) {
        hints->count -= hints->count == MOST_HINTS;
        add(&blank, &(struct hint){HINT_UNINDEXED, "", "", SELECT_URI, "", ""});
    }
}

#include "engine/index/probe.h"

#include "engine/index/rows.h"

enum {
    WALK_STEPS = 32,
    MOST_ORIGINS = 8,
    MOST_NEIGHBOURS = 16,
    MOST_SEEKS = 48,
    MOST_SPELLINGS = 4,
};

static bool spend(struct prober *prober)
{
    return prober->budget-- > 0 && db_ok(prober->db);
}

static void note_row(void *context, int64_t id)
{
    (void)id;
    *(bool *)context = true;
}

bool probe_selects(struct prober *prober, enum selector_type type, const char *selector,
                   const char *group)
{
    bool found = false;
    EVENT(event);
    WALK(walk);
    event.type = type;
    strings_add(&event.selectors, selector);
    if (type == SELECT_GROUP)
        strings_add(&event.groups, group);
    if (db_require(prober->db, &event.selectors) && db_require(prober->db, &event.groups) &&
        spend(prober))
        walk_run(prober->db, prober->config, &event, &walk, WALK_STEPS, true, note_row, &found);
    return found;
}

bool probe_origin(struct prober *prober, const struct origin *origin)
{
    const struct config *config = prober->config;
    for (size_t i = 0; i < config->sites.count; i++)
        if (origin_equal(&config->sites.list[i].origin, origin))
            return true;
    for (size_t i = 0; i < config->cache_count; i++)
        if (origin_equal(&config->caches[i].origin, origin))
            return true;
    QUERY(query, prober->db, SQL_HINTS_ORIGINS_FROM, .host = TEXT(origin->host),
          .limit = INT(MOST_NEIGHBOURS));
    while (query_next(&query)) {
        struct origin stored = ORIGIN_OF(&query);
        if (cache_origin_matches(&stored, origin))
            return true;
    }
    BUFFER(selector);
    origin_add(&selector, origin);
    return db_require(prober->db, &selector) &&
           probe_selects(prober, SELECT_ORIGIN, selector.data, "");
}

static void add_origins(struct prober *prober, __typeof__(SQL_HINTS_ORIGINS_FROM) sql,
                        const struct origin *like, bool same_host, struct buffer *origins)
{
    QUERY(query, prober->db, sql, .host = TEXT(like->host),
          .limit = INT(same_host ? MOST_ORIGINS : MOST_NEIGHBOURS));
    for (bool allowed = spend(prober); allowed && query_next(&query);) {
        struct origin origin = ORIGIN_OF(&query);
        if (host_is_wild(origin.host) || text_equal(origin.host, like->host) != same_host)
            continue;
        bool is_default = origin.port == PORT_ANY ? like->port == scheme_port(like->scheme)
                                                  : origin.port == scheme_port(origin.scheme);
        origin.scheme = origin.scheme == SCHEME_ANY ? like->scheme : origin.scheme;
        if (is_default || origin.port == PORT_ANY)
            origin.port = is_default ? scheme_port(origin.scheme) : like->port;
        origins_add(origins, &origin);
    }
}

void probe_origins_of(struct prober *prober, const struct origin *like, struct buffer *origins)
{
    add_origins(prober, SQL_HINTS_ORIGINS_FROM, like, true, origins);
}

void probe_origins_near(struct prober *prober, const struct origin *like, struct buffer *origins)
{
    add_origins(prober, SQL_HINTS_ORIGINS_FROM, like, false, origins);
    add_origins(prober, SQL_HINTS_ORIGINS_BEFORE, like, false, origins);
}

/* The origins under which rows are listed that a host may reach. */
struct listings {
    int64_t ids[MOST_ORIGINS];
    size_t count;
};

static void add_listing(struct listings *listings, int64_t id)
{
    for (size_t i = 0; i < listings->count; i++)
        if (listings->ids[i] == id)
            return;
    if (listings->count < MOST_ORIGINS)
        listings->ids[listings->count++] = id;
}

static struct listings listings_of(struct prober *prober, const char *host)
{
    struct listings listings = {0};
    QUERY(query, prober->db, SQL_SELECT_ORIGINS_OF_HOST, .host = TEXT(host), .first_id = INT(0));
    while (listings.count < MOST_ORIGINS && query_next(&query))
        add_listing(&listings, query.id.number);
    const char *alias_hosts[] = {host, ANY_HOST, UNNAMED_HOST};
    for (size_t i = 0; i < COUNT(alias_hosts); i++)
        for (int64_t id = 0;
             listings.count < MOST_ORIGINS && spend(prober) &&
             (id = db_column(prober->db, id, SQL_ALIASES_NEXT_ORIGIN, .host = TEXT(alias_hosts[i]),
                                                                      .first_id = INT(id + 1)));)
            add_listing(&listings, id);
    return listings;
}

static bool seek(struct prober *prober, __typeof__(SQL_HINTS_NEXT_TARGET) sql, int64_t origin_id,
                 const char *from, struct buffer *found)
{
    QUERY(query, prober->db, sql, .origin_id = INT(origin_id), .from = TEXT(from));
    if (!spend(prober) || !query_next(&query))
        return false;
    query_copy(&query, text, found);
    return db_ok(prober->db);
}

void probe_completions(struct prober *prober, const char *host, const char *start,
                       struct buffer *targets)
{
    struct listings listings = listings_of(prober, host);
    BUFFER(found);
    for (size_t i = 0; i < listings.count; i++)
        if (seek(prober, SQL_HINTS_NEXT_TARGET, listings.ids[i], start, &found) &&
            text_starts(buffer_text(&found), start))
            strings_add(targets, buffer_text(&found));
}

static char to_upper(char byte)
{
    return (char)(byte >= 'a' && byte <= 'z' ? byte - 'a' + 'A' : byte);
}

/* Capitals sort first. */
static void spell_least(char *text)
{
    for (; *text; text++)
        *text = to_upper(*text);
}

/* Changes letter case to give the least text that sorts after `found`. False if there is none. */
static bool spell_after(struct buffer *spelling, const char *found, size_t shared)
{
    memcpy(spelling->data, found, shared);
    for (size_t i = shared + (shared < spelling->length); i-- > 0;) {
        char cases[] = {to_upper(spelling->data[i]), to_lower(spelling->data[i])};
        for (size_t j = 0; j < COUNT(cases); j++) {
            if ((unsigned char)cases[j] > (unsigned char)found[i]) {
                spelling->data[i] = cases[j];
                spell_least(spelling->data + i + 1);
                return true;
            }
        }
    }
    return false;
}

/*
 * No index ignores case. But the text that a seek finds rules out every spelling that sorts before
 * it, so a few seeks cover them all.
 */
static void add_spellings(struct prober *prober, __typeof__(SQL_HINTS_NEXT_TARGET) sql,
                          int64_t origin_id, const char *text, struct buffer *spellings)
{
    BUFFER(spelling);
    BUFFER(found);
    buffer_set(&spelling, text);
    if (!db_require(prober->db, &spelling) || !spelling.length)
        return;
    spell_least(spelling.data);
    for (int seeks = 0; seeks < MOST_SEEKS && strings_count(spellings) < MOST_SPELLINGS &&
                        seek(prober, sql, origin_id, spelling.data, &found);
         seeks++) {
        const char *stored = buffer_text(&found);
        size_t shared = 0;
        while (text[shared] && to_lower(text[shared]) == to_lower(stored[shared]))
            shared++;
        if (!text[shared] && !text_starts(stored, text))
            strings_add_bytes(spellings, stored, shared);
        if (!spell_after(&spelling, stored, shared))
            return;
    }
}

void probe_spellings(struct prober *prober, const char *host, bool of_group, const char *text,
                     struct buffer *spellings)
{
    struct listings listings = listings_of(prober, host);
    for (size_t i = 0; i < listings.count; i++)
        add_spellings(prober, of_group ? SQL_HINTS_NEXT_GROUP : SQL_HINTS_NEXT_TARGET,
                      listings.ids[i], text, spellings);
}

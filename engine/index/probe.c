#include "engine/index/probe.h"

#include "engine/index/rows.h"

enum {
    WALK_STEPS = 32,
    MOST_NEIGHBOURS = 16
};

void origins_include(struct origins *origins, const struct origin *origin)
{
    for (size_t i = 0; i < origins->count; i++)
        if (origin_equal(&origins->list[i], origin))
            return;
    if (origins->count < COUNT(origins->list))
        origins->list[origins->count++] = *origin;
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
        prober->budget-- > 0)
        walk_run(prober->db, prober->config, &event, &walk, WALK_STEPS, true, note_row, &found);
    return found;
}

void probe_origins(struct prober *prober, const struct origin *like, bool same_host,
                   struct origins *origins)
{
    for (int side = 0; side < (same_host ? 1 : 2) && prober->budget-- > 0; side++) {
        QUERY(query, prober->db, side ? SQL_HINTS_ORIGINS_BEFORE : SQL_HINTS_ORIGINS_FROM,
              .host = TEXT(like->host), .limit = INT(MOST_NEIGHBOURS));
        while (query_next(&query)) {
            struct origin origin = ORIGIN_OF(&query);
            enum scheme scheme = origin.scheme == SCHEME_ANY ? like->scheme : origin.scheme;
            origin.port = origin_with_scheme(origin.port == PORT_ANY ? *like : origin, scheme).port;
            origin.scheme = scheme;
            if (!host_is_wild(origin.host) && text_equal(origin.host, like->host) == same_host)
                origins_include(origins, &origin);
        }
    }
}

bool probe_origin(struct prober *prober, const struct origin *origin)
{
    const struct config *config = prober->config;
    bool is_held = false;
    struct origins stored = {0};
    probe_origins(prober, origin, true, &stored);
    for (size_t i = 0; i < stored.count; i++)
        is_held |= origin_equal(&stored.list[i], origin);
    for (size_t i = 0; i < config->sites.count; i++)
        is_held |= origin_equal(&config->sites.list[i].origin, origin);
    for (size_t i = 0; i < config->cache_count; i++)
        is_held |= origin_equal(&config->caches[i].origin, origin);
    BUFFER(selector);
    origin_add(&selector, origin);
    return is_held || (db_require(prober->db, &selector) &&
                       probe_selects(prober, SELECT_ORIGIN, selector.data, ""));
}

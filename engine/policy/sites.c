#include "engine/policy/sites.h"

static bool has_default_port(const struct origin *origin)
{
    return origin->port == scheme_port(origin->scheme);
}

const struct site *sites_find(const struct sites *sites, const struct origin *requested)
{
    const struct site *near = NULL;
    for (size_t i = 0; i < sites->count; i++) {
        const struct site *site = &sites->list[i];
        if (origin_equal(&site->origin, requested))
            return site;
        if (text_equal(site->origin.host, requested->host) &&
            (site->origin.port == requested->port ||
             (has_default_port(&site->origin) && has_default_port(requested))))
            near = site;
    }
    return near;
}

const struct stale_rules *sites_stale_rules(const struct sites *sites, const struct origin *origin)
{
    for (size_t i = 0; i < sites->count; i++)
        if (origin_equal(&sites->list[i].origin, origin))
            return &sites->list[i].stale;
    return sites->stale;
}

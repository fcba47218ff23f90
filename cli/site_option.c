#include "cli/site_option.h"

#include "engine/handle/handle.h"

void chosen_site_free(struct chosen_site *site)
{
    scope_free(&site->scope);
}

bool chosen_site_read(const struct invocation *invocation, struct chosen_site *site,
                      struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    const char *text =
        invocation->operand_count ? invocation->operands[0] : option(invocation, "origin");
    struct origin origin;
    *site = (struct chosen_site){scope_everything, NULL, larder->config, ALL_CACHES};
    if (!text)
        return true;
    if (invocation->operand_count && option(invocation, "origin"))
        return fail(error, LARDER_INVALID, "give one origin");
    if (!origin_parse(slice_of(text), &origin, error) || strchr(origin.host, '*'))
        return fail(error, LARDER_INVALID,
                    "expected an origin such as https://shop.example, not \"%.200s\"", text);
    if (!option_check_single(invocation, "origin", error) ||
        !scope_keep_origin(&site->scope, &origin, error))
        return false;
    site->host = site->scope.prefixes[0].origin.host;
    struct db *db = handle_read(larder);
    site->caches = caches_holding_host(db, site->config, site->host);
    return handle_read_end(larder, db, error);
}

bool chosen_site_may_use(const struct chosen_site *site, const char *cache)
{
    const struct cache *known = cache ? config_cache(site->config, cache) : NULL;
    return !known || (site->caches & cache_bit(site->config, known));
}

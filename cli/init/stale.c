#include "cli/init/stale.h"

#include "cli/init/nginx_syntax.h"

#define DEFAULT_INACTIVE (10 * MINUTE)

static void need(struct proposal *cache, larder_time duration, const char *reason)
{
    if (duration > cache->max_stale) {
        cache->max_stale = duration;
        cache->max_stale_reason = reason;
    }
}

void stale_add_location(const struct directive *location, const char *inactive,
                        struct proposal *zone)
{
    const struct directive *use_stale =
        find_inherited(location, module_directive(zone->module, "cache_use_stale").text);
    const struct directive *revalidate =
        find_inherited(location, module_directive(zone->module, "cache_revalidate").text);
    /*
     * A block's lines add up, and "off" in any of them wins. Each request starts `inactive` again,
     * so in an outage it is no limit.
     */
    if (use_stale && !any_line_has_word(use_stale, "off"))
        need(zone, NEVER,
             "nginx may serve an expired file for as long as the origin is down, and removes "
             "inactive ones itself.");
    else if (word_is(revalidate, 1, "on"))
        need(zone, *inactive ? nginx_duration(inactive) : DEFAULT_INACTIVE,
             "nginx can revalidate an expired file until it has been inactive for this long.");
}

static bool turns_stale_on(const struct directive *block)
{
    EACH_CHILD (child, block)
        if (!is_named(child, "<VirtualHost") && child->first &&
            (word_is(find_child(child, "CacheStaleOnError"), 1, "on") || turns_stale_on(child)))
            return true;
    return false;
}

void stale_add_host(const struct directive *host, struct proposal *cache)
{
    if (!word_is(find_inherited(host, "CacheStaleOnError"), 1, "off") || turns_stale_on(host) ||
        (host->parent && turns_stale_on(host->parent)))
        need(cache, NEVER,
             "with CacheStaleOnError, Apache may serve an expired file for as long as the origin "
             "is down. Run htcacheclean to limit the cache's size, or put a duration here.");
}

#include "engine/services/health.h"

#include <inttypes.h>

#include "engine/caches/fence.h"
#include "engine/caches/file_system.h"
#include "engine/fleet/fleet.h"
#include "engine/services/unreached.h"

#define RUN_CHECK "Run `larder check`."

void health_find_faults(struct larder *larder, const struct scope *scope, struct findings *findings)
{
    unreached_find(larder, scope, NULL, findings);
    EACH_FOREIGN_CACHE (cache, larder->config) {
        struct file_system file_system = file_system_at(cache->path);
        if (file_system.kind == FILE_SYSTEM_REMOTE)
            found(findings, PROBLEM, "file-system", cache,
                  "Give each machine a cache on its own disk, and join their larders in a fleet.",
                  "%s is on %s, where inotify does not report what other machines write, so purges "
                  "miss those files",
                  scope && scope->everything ? cache->path : "it", file_system.name);
    }
}

struct survey {
    struct findings *findings;
    status_visitor *visit;
    void *context;
};

static void summarize_cache(void *context, const struct cache_status *status)
{
    const struct survey *survey = context;
    struct findings *findings = survey->findings;
    const struct cache *cache = status->cache;
    if (status->unreadable)
        found(findings, OUTAGE, "path", cache, RUN_CHECK, "its directory " IS_UNREADABLE);
    if (status->unindexed)
        found(findings, PROBLEM, "files", cache, RUN_CHECK,
              "%" PRId64 " unindexed file%s, which no purge can reach", status->unindexed,
              status->unindexed == 1 ? "" : "s");
    if (status->unwatched)
        found(findings, PROBLEM, "watches", cache, RUN_CHECK, "directories not watched: %" PRId64,
              status->unwatched);
    if (status->unreadable_headers)
        found(findings, NOTE, "headers", cache, RUN_CHECK,
              "responses with unreadable headers: %" PRId64, status->unreadable_headers);
    if (status->unknown_keys)
        found(findings, PROBLEM, "key", cache, RUN_CHECK,
              "responses whose keys fit no key setting: %" PRId64, status->unknown_keys);
    enum fence_state fence = cache->fence_state;
    if (fence_state_warning(fence))
        found(findings, fence == FENCE_UNSEEN ? NOTE : PROBLEM, "fence", cache, RUN_CHECK, "%s",
              fence_state_warning(fence));
    if (survey->visit)
        survey->visit(survey->context, status);
}

static void find_in_fleet(struct fleet_health fleet, enum severity severity,
                          struct findings *findings)
{
    if (fleet.name_taken)
        found(findings, severity, "fleet", NULL, "Give each its own `node` in larder.conf.",
              "another node of the fleet has this one's name");
    if (!fleet.caught_up || !fleet.connected)
        found(findings, fleet.caught_up ? PROBLEM : severity, "fleet", NULL,
              "See `larder fleet status`.",
              "this node %s its fleet, so it may still serve what other nodes have purged",
              fleet.connected ? "has not caught up with" : "is not connected to");
}

bool health_find(struct larder *larder, const struct scope *scope, bool local,
                 struct findings *findings, status_visitor *visit, void *context,
                 struct larder_error *error)
{
    bool indexed;
    if (!indexing_status(larder, &indexed, summarize_cache,
                         &(struct survey){findings, visit, context}, error))
        return false;
    if (larder->fleet)
        find_in_fleet(fleet_health(larder->fleet), local ? PROBLEM : OUTAGE, findings);
    if (!indexed && !findings->count[OUTAGE])
        found(findings, OUTAGE, "index", NULL, "Its log says which.",
              "larder is still indexing the caches, or cannot write its database");
    health_find_faults(larder, scope, findings);
    return buffer_ok(&findings->packed, error);
}

#include "cli/daemon_health.h"

#include "engine/services/health.h"
#include "fcgi/self_request.h"

enum {
    MOST_VALUES = 100000
};

void daemon_health_free(struct daemon_health *health)
{
    buffer_free(&health->body);
    json_object_put(health->answer);
    findings_free(&health->findings);
}

bool daemon_health_ask(const struct config *config, bool local, larder_time timeout,
                       struct daemon_health *health, struct larder_error *error)
{
    BUFFER(target);
    buffer_format(&target, "%s/health%s", config->mount, local ? "?local=1" : "");
    if (!buffer_ok(&target, error) ||
        !self_request(config->listen, target.data, timeout, &health->body, error))
        return false;
    health->answer = json_read(&health->body, MOST_VALUES, error);
    const char *detail = json_text(json_member(health->answer, "detail"));
    if (!json_text(json_member(health->answer, "status")))
        return fail(error, LARDER_FAILED, "the daemon at %s gave no health report: %.300s",
                    config->listen, detail ? detail : buffer_text(&health->body));
    findings_read(&health->findings, json_member(health->answer, "findings"));
    return buffer_ok(&health->findings.packed, error);
}

bool daemon_health_is_ok(const struct config *config, const struct daemon_health *health,
                         struct larder_error *error)
{
    EACH_FINDING (finding, &health->findings) {
        if (finding.severity != OUTAGE)
            continue;
        /* The report is public, so it lacks the path. */
        const struct cache *cache = finding.cache ? config_cache(config, finding.cache) : NULL;
        if (cache && cache->path && text_equal(finding.topic, "path"))
            return fail(error, LARDER_FAILED,
                        "cache %s: %s " IS_UNREADABLE "; `larder check` says which", finding.cache,
                        cache->path);
        return fail(error, LARDER_FAILED, "%s. %s", finding.what, finding.fix ? finding.fix : "");
    }
    return text_equal(json_text(json_member(health->answer, "status")), "ok") ||
           fail(error, LARDER_FAILED, "the daemon gives no reason");
}

/* It opens no database, so that it stays cheap and tests the socket that the web server uses. */

#include "cli/command.h"
#include "engine/base/json_read.h"
#include "engine/base/log.h"
#include "engine/caches/fence.h"
#include "engine/check/surroundings.h"
#include "engine/config/parse.h"
#include "engine/fleet/fleet.h"
#include "fcgi/self_request.h"

#define TIMEOUT (4 * SECOND)

enum {
    MOST_VALUES = 100000
};

static bool explain(const struct config *config, struct json_object *answer,
                    struct larder_error *error)
{
    struct json_object *caches = json_member(answer, "caches");
    for (size_t i = 0; i < json_count(caches); i++) {
        struct json_object *cache = json_object_array_get_idx(caches, i);
        const char *name = json_text(json_member(cache, "name"));
        const struct cache *ours = name ? config_cache(config, name) : NULL;
        if (json_object_get_int64(json_member(cache, "unreadable")))
            return fail(error, LARDER_FAILED,
                        "unavailable: cache %s: %s is missing, or has files that larder cannot "
                        "read; `larder check` says which",
                        name ? name : "?", ours && ours->path ? ours->path : "its directory");
    }
    struct json_object *fleet = json_member(answer, "fleet");
    if (json_member(fleet, "name_taken"))
        return fail(error, LARDER_FAILED, "unavailable: " NAME_TAKEN);
    if (fleet && !json_object_get_boolean(json_member(fleet, "caught_up")))
        return fail(error, LARDER_FAILED,
                    "unavailable: this node has not caught up with its fleet");
    return fail(error, LARDER_FAILED,
                "unavailable: larder is still indexing the caches, or cannot write its database; "
                "its log says which");
}

static void warn_of_fences(struct json_object *answer)
{
    struct json_object *caches = json_member(answer, "caches");
    for (size_t i = 0; i < json_count(caches); i++) {
        struct json_object *cache = json_object_array_get_idx(caches, i);
        const char *name = json_text(json_member(cache, "name"));
        const char *warning = fence_state_warning(json_text(json_member(cache, "fence")));
        if (name && warning)
            log_warning("cache %s: %s; run `larder check`", name, warning);
    }
}

static bool health(struct invocation *invocation, struct larder_error *error)
{
    AUTO(config_release) struct config *config = config_load(invocation->config_path, error);
    if (!config)
        return false;
    BUFFER(target);
    BUFFER(body);
    buffer_format(&target, "%s/health%s", config->mount,
                  option(invocation, "local") ? "?local=1" : "");
    if (!buffer_ok(&target, error) ||
        !self_request(config->listen, target.data, TIMEOUT, &body, error))
        return false;
    JSON(answer) = json_read(&body, MOST_VALUES, error);
    const char *status = json_text(json_member(answer, "status"));
    const char *detail = json_text(json_member(answer, "detail"));
    if (!status)
        return fail(error, LARDER_FAILED, "the daemon at %s gave no health report: %.300s",
                    config->listen, detail ? detail : buffer_text(&body));

    bool healthy = text_equal(status, "ok");
    check_log_surroundings(config);
    warn_of_fences(answer);
    if (invocation->json)
        fputs(buffer_text(&body), stdout);
    else if (healthy)
        puts("ok");
    return healthy || explain(config, answer, error);
}

const struct command health_command = {
    .name = "health",
    .synopsis = "[--local]",
    .summary = "Ask the daemon whether it is ready, for a container's health check.",
    .options =
        (const struct option_spec[]){{"local", NULL, "Do not count the fleet's state."}, {0}},
    .stands_alone = true,
    .run = health,
};

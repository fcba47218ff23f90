/* The checks that span several settings, and the defaults that depend on others. */
#include "engine/config/finish.h"

#include "engine/caches/fence.h"
#include "engine/caches/kinds.h"
#include "engine/config/refresh_via.h"
#include "engine/config/settings.h"

/* A relative path is taken from the configuration file's directory. */
static bool anchor_path(const struct config *config, char **path, struct larder_error *error)
{
    BUFFER(anchored);
    const char *slash = strrchr(config->file, '/');
    if (**path != '/' && slash)
        buffer_add(&anchored, config->file, (size_t)(slash + 1 - config->file));
    buffer_add_text(&anchored, *path);
    while (anchored.length > 1 && text_ends(anchored.data, "/"))
        buffer_cut(&anchored, anchored.length - 1);
    return buffer_ok(&anchored, error) && value_text(anchored.data, path, error);
}

static bool anchor_socket(const struct config *config, char **listen, struct larder_error *error)
{
    bool is_path =
        strchr(*listen, '/') || (!strchr(*listen, ':') && !text_equal(*listen, "inherit"));
    return !is_path || anchor_path(config, listen, error);
}

static bool lies_within(const char *path, const char *directory)
{
    size_t length = strlen(directory);
    return strncmp(path, directory, length) == 0 &&
           (!path[length] || path[length] == '/' || length == 1);
}

static bool finish_cache_path(const struct config *config, struct cache *cache,
                              struct larder_error *error)
{
    if (!cache->path)
        return fail(error, LARDER_INVALID, "it needs a path");
    if (!anchor_path(config, &cache->path, error))
        return false;
    if (lies_within(config->state, cache->path))
        return fail(error, LARDER_INVALID,
                    "the state directory lies inside it, where the server would delete it");
    for (const struct cache *other = config->caches; other < cache; other++)
        if (other->path &&
            (lies_within(other->path, cache->path) || lies_within(cache->path, other->path)))
            return fail(error, LARDER_INVALID, "its path overlaps that of [cache %s]",
                        other->section.name);
    return true;
}

static bool check_fence(const struct cache *cache, struct larder_error *error)
{
    const struct fence_kind *kind = cache->kind->fence;
    const char *bad = strpbrk(cache->fence, kind->unquotable);
    if (bad)
        return fail(error, LARDER_INVALID, "%s would misread the %c in the fence", kind->server,
                    *bad);
    return !lies_within(cache->fence, cache->path) ||
           fail(error, LARDER_INVALID, "%s would delete a fence that is inside the cache's path",
                kind->server);
}

static bool finish_traffic_log(const struct config *config, struct cache *cache,
                               struct larder_error *error)
{
    if (!cache_is_foreign(cache))
        return fail(error, LARDER_INVALID, "only an nginx or Apache cache has a traffic-log");
    if (!anchor_path(config, &cache->traffic_log, error))
        return false;
    const char *bad = strpbrk(cache->traffic_log, "\"\\$");
    if (bad)
        return fail(error, LARDER_INVALID, "the server would misread the %c in the traffic-log",
                    *bad);
    return !lies_within(cache->traffic_log, cache->path) ||
           fail(error, LARDER_INVALID,
                "the server would delete a traffic-log that is inside the cache's path");
}

static bool finish_cache(const struct config *config, struct cache *cache,
                         struct larder_error *error)
{
    if (!cache->kind) {
        BUFFER(names);
        kinds_add_names(&names);
        return fail(error, LARDER_INVALID, "it needs a type: %s", buffer_text(&names));
    }
    cache->fill_window = config->fill_window == NOT_GIVEN ? USUAL_FILL_WINDOW : config->fill_window;
    /* Most origins answer long before their web server's timeout. */
    cache->first_sweep = config->fill_window == NOT_GIVEN ? SECOND : 0;
    cache->unfenced_until = NEVER;
    if (!cache->kind->configure(cache, error) ||
        (cache->server_config && !anchor_path(config, &cache->server_config, error)) ||
        (cache->fence && !anchor_path(config, &cache->fence, error)))
        return false;
    if (cache->fence && !cache->kind->fence)
        return fail(error, LARDER_INVALID, "only an nginx or Apache cache has a fence");
    return (!cache->kind->owns_file || finish_cache_path(config, cache, error)) &&
           (!cache->fence || check_fence(cache, error)) &&
           (!cache->traffic_log || finish_traffic_log(config, cache, error));
}

static larder_time inherit(larder_time own, larder_time general)
{
    return own == NOT_GIVEN ? general : own;
}

static bool finish_site(const struct config *config, struct site *site, struct larder_error *error)
{
    if (!site->origin.host[0] || !site->backend.host[0])
        return fail(error, LARDER_INVALID, "it needs an origin and a backend");
    for (const struct site *other = config->sites.list; other < site; other++)
        if (origin_equal(&other->origin, &site->origin))
            return fail(error, LARDER_INVALID, "[site %s] has the same origin",
                        other->section.name);
    const struct stale_rules *own = &site->stale, *general = &config->stale;
    site->stale = (struct stale_rules){
        .client_response = inherit(own->client_response, general->client_response),
        .resolution = inherit(own->resolution, general->resolution),
        .failure_recheck = inherit(own->failure_recheck, general->failure_recheck),
        .max_stale = inherit(own->max_stale, general->max_stale),
        .max_ttl = inherit(own->max_ttl, general->max_ttl),
        .stale_ttl = inherit(own->stale_ttl, general->stale_ttl),
    };
    if (site->stale.resolution == 0)
        return fail(error, LARDER_INVALID, "resolution must not be 0");
    return !site->ca_file || anchor_path(config, &site->ca_file, error);
}

static bool finish_gateway(struct config *config, int *line, struct larder_error *error)
{
    struct gateway_settings *gateway = &config->gateway;
    const struct cache *taken = config_cache(config, GATEWAY_NAME);
    if (taken) {
        *line = taken->section.line;
        return fail(error, LARDER_INVALID, "the name \"gateway\" is the gateway's own");
    }
    if (!gateway->max_object_size)
        gateway->max_object_size = gateway->max_size / 2;
    gateway->max_object_size = smaller(gateway->max_object_size, gateway->max_size);

    struct cache *cache = (struct cache *)settings_add_cache(config);
    BUFFER(path);
    buffer_format(&path, "%s/" GATEWAY_NAME, config->state);
    if (!cache || path.failed)
        return fail_memory(error);
    cache->kind = &gateway_cache;
    config->servings |= cache->kind->serving;
    gateway->cache = cache;
    return value_text(GATEWAY_NAME, &cache->section.name, error) &&
           value_text(path.data, &cache->path, error) &&
           anchor_socket(config, &gateway->listen, error);
}

static bool finish_fleet(struct config *config, struct larder_error *error)
{
    struct fleet_settings *fleet = &config->fleet;
    char **files[] = {&fleet->credentials, &fleet->ca_file, &fleet->cert_file, &fleet->key_file};
    if (!fleet->node)
        return fail(error, LARDER_INVALID, "[fleet] needs node, a name that no other member has");
    if (fleet->replicas < 1 || fleet->replicas > 5 || fleet->retain < 1)
        return fail(error, LARDER_INVALID,
                    "[fleet] needs 1 to 5 replicas, and must retain something");
    if (!fleet->cert_file != !fleet->key_file)
        return fail(error, LARDER_INVALID, "[fleet] needs cert-file and key-file together");
    for (size_t i = 0; i < COUNT(files); i++)
        if (*files[i] && !anchor_path(config, files[i], error))
            return false;
    return true;
}

static bool finish_token(struct config *config, struct larder_error *error)
{
    bool has_scope = !scope_is_empty(&config->token_scope);
    if (!config->token_file)
        return !has_scope || fail(error, LARDER_INVALID, "token-scope needs token-file");
    return anchor_path(config, &config->token_file, error) &&
           (has_scope || value_scope("*", &config->token_scope, error));
}

static bool finish_target(const struct config *config, struct target *target,
                          struct larder_error *error)
{
    URI(url);
    if (!target->kind || scope_is_empty(&target->scope))
        return fail(error, LARDER_INVALID, "it needs a type and a scope");
    if (target->url && !uri_parse(slice_of(target->url), &url, error))
        return fail_within(error, "url");
    return target->kind->configure(target, error) &&
           (!target->token_file || anchor_path(config, &target->token_file, error)) &&
           (!target->description || anchor_path(config, &target->description, error));
}

bool settings_finish(struct config *config, int *line, struct larder_error *error)
{
    if (!anchor_path(config, &config->state, error) ||
        !anchor_socket(config, &config->listen, error) || !finish_token(config, error) ||
        (config->fleet.present && !finish_fleet(config, error)))
        return false;
    for (size_t i = 0; i < config->cache_count; i++) {
        struct cache *cache = &config->caches[i];
        *line = cache->section.line;
        if (!finish_cache(config, cache, error))
            return fail_within(error, "[cache %s]", cache->section.name);
        config->servings |= cache->kind->serving;
        config->has_traffic_log |= cache->traffic_log != NULL;
    }
    for (size_t i = 0; i < config->cache_count; i++)
        config->caches[i].is_audited =
            config->has_traffic_log && cache_is_foreign(&config->caches[i]);
    EACH_FOREIGN_CACHE (cache, config)
        buffer_format(&config->foreign_names, "\n%s\n", cache->section.name);
    if (!buffer_ok(&config->foreign_names, error))
        return false;
    config->sites.stale = &config->stale;
    for (size_t i = 0; i < config->sites.count; i++) {
        struct site *site = &config->sites.list[i];
        *line = site->section.line;
        config->sites.has_max_size |= site->max_size > 0;
        if (!finish_site(config, site, error))
            return fail_within(error, "[site %s]", site->section.name);
    }
    for (size_t i = 0; i < config->client_count; i++) {
        const struct purge_client *client = &config->clients[i];
        *line = client->section.line;
        if (!client->from.count || scope_is_empty(&client->scope))
            return fail(error, LARDER_INVALID, "[purge-client %s] needs both from and scope",
                        client->section.name);
        /* In a fleet, the other nodes may have it. */
        if (client->refreshes && !config->fleet.present && !refresh_via_any(config))
            return fail(error, LARDER_INVALID,
                        "[purge-client %s]: refresh needs " REFRESH_VIA_ADVICE,
                        client->section.name);
    }
    for (size_t i = 0; i < config->target_count; i++) {
        *line = config->targets[i].section.line;
        if (!finish_target(config, &config->targets[i], error))
            return fail_within(error, "[forward %s]", config->targets[i].section.name);
    }
    config->gateway.present |= config->sites.count > 0;
    return !config->gateway.present || finish_gateway(config, line, error);
}

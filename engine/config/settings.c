#include "engine/config/settings.h"

#define CONFIG(member) offsetof(struct config, member)
#define CACHE(member) offsetof(struct cache, member)
#define TARGET(member) offsetof(struct target, member)
#define SITE(member) offsetof(struct site, member)

static const struct setting larder_settings[] = {
    {"state", value_text, CONFIG(state), "/var/lib/larder", false},
    {"listen", value_text, CONFIG(listen), "/run/larder/api.sock", false},
    {"socket-mode", value_mode, CONFIG(socket_mode), "0660", false},
    {"mount", value_mount, CONFIG(mount), "/.larder", false},
    {"api-origin", value_origin, CONFIG(api_origin), NULL, false},
    {"description", value_text, CONFIG(description), "An HTTP cache, invalidated by larder", false},
    {"log-level", value_log_level, CONFIG(log_level), "info", false},
    {"token-file", value_text, CONFIG(token_file), NULL, false},
    {"token-scope", value_scope, CONFIG(token_scope), NULL, true},
    {"deadline", value_duration, CONFIG(deadline), "10s", false},
    {"fill-window", value_duration, CONFIG(fill_window), NULL, false},
    {"journal-retention", value_duration, CONFIG(journal_retention), "7d", false},
    {"tag-headers", value_tag_headers, CONFIG(tag_headers), TAG_HEADERS_DEFAULT, false},
    {"ignore-purge-headers", value_text, CONFIG(ignored_purge_headers), NULL, false},
    {"max-watches", value_count, CONFIG(max_watches), "0", false},
    {"max-backlog", value_count, CONFIG(max_backlog), "10000", false},
    {"max-metric-origins", value_count, CONFIG(max_metric_origins), "100", false},
    {"refresh-concurrency", value_concurrency, CONFIG(refresh_concurrency), "2", false},
    {"refresh-limit", value_count, CONFIG(refresh_limit), "10000", false},
    {"max-event-size", value_size, CONFIG(limits.size), "16M", false},
    {"max-selectors", value_count, CONFIG(limits.selectors), "100000", false},
    {0},
};

static const struct setting stale_settings[] = {
    {"client-response", value_duration, CONFIG(stale.client_response), "1800ms", false},
    {"resolution", value_duration, CONFIG(stale.resolution), "30s", false},
    {"failure-recheck", value_duration, CONFIG(stale.failure_recheck), "30s", false},
    {"max-stale", value_duration, CONFIG(stale.max_stale), "1d", false},
    {"max-ttl", value_duration, CONFIG(stale.max_ttl), "7d", false},
    {"stale-ttl", value_duration, CONFIG(stale.stale_ttl), "30s", false},
    {0},
};

static const struct setting alto_settings[] = {
    {"max-streams", value_count, CONFIG(alto.max_streams), "32", false},
    {"keep-alive", value_duration, CONFIG(alto.keep_alive), "15s", false},
    {0},
};

static const struct setting cache_settings[] = {
    {"type", value_kind, CACHE(kind), NULL, false},
    {"path", value_text, CACHE(path), NULL, false},
    {"server-config", value_text, CACHE(server_config), NULL, false},
    {"key", value_key, CACHE(keys.texts), NULL, true},
    {"variable", value_variable, CACHE(keys), NULL, true},
    {"server-name", value_server_names, CACHE(keys.server_names), NULL, true},
    {"rewritten", value_rewritten, CACHE(keys.rewritten), NULL, true},
    {"scheme", value_scheme, CACHE(scheme), NULL, false},
    {"origin", value_origin, CACHE(origin), NULL, false},
    {"refresh-via", value_refresh_via, CACHE(refresh_via), NULL, true},
    {"fence", value_text, CACHE(fence), NULL, false},
    {"traffic-log", value_text, CACHE(traffic_log), NULL, false},
    {"max-stale", value_duration_or_never, CACHE(max_stale), NULL, false},
    {"unindexed", value_unindexed, CACHE(refuse_unindexed), "report", false},
    {0},
};

static const struct setting gateway_settings[] = {
    {"listen", value_text, CONFIG(gateway.listen), "/run/larder/gateway.sock", false},
    {"max-size", value_size, CONFIG(gateway.max_size), "10G", false},
    {"max-object-size", value_size, CONFIG(gateway.max_object_size), "0", false},
    {"max-requests", value_count, CONFIG(gateway.max_requests), "1024", false},
    {"address-ttl", value_duration, CONFIG(gateway.address_ttl), "30s", false},
    {0},
};

static const struct setting site_settings[] = {
    {"origin", value_origin, SITE(origin), NULL, false},
    {"backend", value_origin, SITE(backend), NULL, false},
    {"refresh-via", value_refresh_via, SITE(refresh_via), NULL, true},
    {"backend-host", value_authority, SITE(backend_host), NULL, false},
    {"backend-timeout", value_duration, SITE(backend_timeout), "10m", false},
    {"ca-file", value_text, SITE(ca_file), NULL, false},
    {"set-cookie", value_cookies, SITE(cookies), "pass", false},
    {"default-ttl", value_duration, SITE(default_ttl), "0", false},
    {"max-size", value_size, SITE(max_size), "0", false},
    {"bypass-cookie", value_cookie_names, SITE(bypass_cookies), NULL, true},
    {"bypass-header", value_field_names, SITE(bypass_headers), NULL, true},
    {"bypass-path", value_paths, SITE(bypass_paths), NULL, true},
    {"ignore-cookie", value_cookie_names, SITE(ignored_cookies), NULL, true},
    {"client-response", value_duration, SITE(stale.client_response), NULL, false},
    {"resolution", value_duration, SITE(stale.resolution), NULL, false},
    {"failure-recheck", value_duration, SITE(stale.failure_recheck), NULL, false},
    {"max-stale", value_duration, SITE(stale.max_stale), NULL, false},
    {"max-ttl", value_duration, SITE(stale.max_ttl), NULL, false},
    {"stale-ttl", value_duration, SITE(stale.stale_ttl), NULL, false},
    {0},
};

static const struct setting fleet_settings[] = {
    {"url", value_text, CONFIG(fleet.url), "nats://127.0.0.1:4222", false},
    {"node", value_node_name, CONFIG(fleet.node), NULL, false},
    {"stream", value_node_name, CONFIG(fleet.stream), "larder", false},
    {"replicas", value_count, CONFIG(fleet.replicas), "1", false},
    {"retain", value_count, CONFIG(fleet.retain), "100000", false},
    {"wait", value_duration, CONFIG(fleet.wait), "2s", false},
    {"credentials", value_text, CONFIG(fleet.credentials), NULL, false},
    {"ca-file", value_text, CONFIG(fleet.ca_file), NULL, false},
    {"cert-file", value_text, CONFIG(fleet.cert_file), NULL, false},
    {"key-file", value_text, CONFIG(fleet.key_file), NULL, false},
    {0},
};

static const struct setting client_settings[] = {
    {"from", value_networks, offsetof(struct purge_client, from), NULL, true},
    {"scope", value_scope, offsetof(struct purge_client, scope), NULL, true},
    {"relayed", value_yes_no, offsetof(struct purge_client, may_be_relayed), NULL, false},
    {"soft", value_soft, offsetof(struct purge_client, honours_soft), NULL, false},
    {"refresh", value_yes_no, offsetof(struct purge_client, refreshes), NULL, false},
    {"also", value_also, offsetof(struct purge_client, also), NULL, true},
    {0},
};

static const struct setting target_settings[] = {
    {"type", value_target_kind, TARGET(kind), NULL, false},
    {"scope", value_scope, TARGET(scope), NULL, true},
    {"url", value_text, TARGET(url), NULL, false},
    {"zone", value_text, TARGET(zone), NULL, false},
    {"service", value_text, TARGET(service), NULL, false},
    {"token-file", value_text, TARGET(token_file), NULL, false},
    {"description", value_text, TARGET(description), NULL, false},
    {"tags", value_tag_trust, TARGET(tags), "auto", false},
    {"purge-all", value_yes_no, TARGET(may_purge_all), "yes", false},
    {"rate", value_count, TARGET(rate), "0", false},
    {"url-rate", value_count, TARGET(url_rate), "0", false},
    {"batch", value_count, TARGET(batch), "0", false},
    {"max-backlog", value_count, TARGET(max_backlog), "10000", false},
    {0},
};

static struct section *add_target(struct config *config)
{
    if (!array_grow(&config->targets, config->target_count, sizeof *config->targets))
        return NULL;
    return &config->targets[config->target_count++].section;
}

static struct section *add_client(struct config *config)
{
    if (!array_grow(&config->clients, config->client_count, sizeof *config->clients))
        return NULL;
    return &config->clients[config->client_count++].section;
}

static struct section *add_site(struct config *config)
{
    if (!array_grow(&config->sites.list, config->sites.count, sizeof *config->sites.list))
        return NULL;
    struct site *site = &config->sites.list[config->sites.count++];
    site->stale =
        (struct stale_rules){NOT_GIVEN, NOT_GIVEN, NOT_GIVEN, NOT_GIVEN, NOT_GIVEN, NOT_GIVEN};
    return &site->section;
}

struct section *settings_add_cache(struct config *config)
{
    if (!array_grow(&config->caches, config->cache_count, sizeof *config->caches))
        return NULL;
    config->caches[config->cache_count].max_stale = NOT_GIVEN;
    config->caches[config->cache_count].tag_headers = &config->tag_headers;
    config->caches[config->cache_count].sites = &config->sites;
    return &config->caches[config->cache_count++].section;
}

const struct section_type section_types[] = {
    {"larder", larder_settings, NULL, 0, 0, 0},
    {"stale", stale_settings, NULL, 0, 0, 0},
    {"alto", alto_settings, NULL, 0, 0, 0},
    {"cache", cache_settings, settings_add_cache, 0, CONFIG(caches), sizeof(struct cache)},
    {"gateway", gateway_settings, NULL, CONFIG(gateway.present), 0, 0},
    {"fleet", fleet_settings, NULL, CONFIG(fleet.present), 0, 0},
    {"site", site_settings, add_site, 0, CONFIG(sites.list), sizeof(struct site)},
    {"purge-client", client_settings, add_client, 0, CONFIG(clients), sizeof(struct purge_client)},
    {"forward", target_settings, add_target, 0, CONFIG(targets), sizeof(struct target)},
    {0},
};

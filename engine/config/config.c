#include "engine/config/config.h"

#include <stdlib.h>

void config_free(struct config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->cache_count; i++) {
        free(config->caches[i].section.name);
        free(config->caches[i].path);
        free(config->caches[i].server_config);
        free(config->caches[i].fence);
        free(config->caches[i].traffic_log);
        keys_free(&config->caches[i].keys);
    }
    for (size_t i = 0; i < config->sites.count; i++) {
        free(config->sites.list[i].section.name);
        free(config->sites.list[i].backend_host);
        free(config->sites.list[i].ca_file);
        buffer_free(&config->sites.list[i].bypass_cookies);
        buffer_free(&config->sites.list[i].bypass_headers);
        buffer_free(&config->sites.list[i].bypass_paths);
        buffer_free(&config->sites.list[i].ignored_cookies);
    }
    for (size_t i = 0; i < config->client_count; i++) {
        free(config->clients[i].section.name);
        free(config->clients[i].from.list);
        scope_free(&config->clients[i].scope);
    }
    for (size_t i = 0; i < config->target_count; i++) {
        struct target *target = &config->targets[i];
        char *texts[] = {target->section.name, target->url,        target->zone,
                         target->service,      target->token_file, target->description};
        for (size_t j = 0; j < COUNT(texts); j++)
            free(texts[j]);
        scope_free(&target->scope);
    }
    free(config->targets);
    char *fleet_texts[] = {config->fleet.url,     config->fleet.node,
                           config->fleet.stream,  config->fleet.credentials,
                           config->fleet.ca_file, config->fleet.cert_file,
                           config->fleet.key_file};
    for (size_t i = 0; i < COUNT(fleet_texts); i++)
        free(fleet_texts[i]);
    free(config->clients);
    free(config->sites.list);
    free(config->gateway.listen);
    free(config->caches);
    buffer_free(&config->foreign_names);
    free(config->file);
    free(config->state);
    free(config->listen);
    free(config->mount);
    free(config->description);
    free(config->ignored_purge_headers);
    free(config->token_file);
    scope_free(&config->token_scope);
    config_free(config->previous);
    free(config);
}

void config_release(struct config **config)
{
    config_free(*config);
}

const struct cache *config_cache(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->cache_count; i++)
        if (text_equal(config->caches[i].section.name, name))
            return &config->caches[i];
    return NULL;
}

const struct target *config_target(const struct config *config, const char *name)
{
    EACH_TARGET (target, config)
        if (text_equal(target->section.name, name))
            return target;
    return NULL;
}

const struct cache *config_next_foreign(const struct config *config, const struct cache *after)
{
    for (size_t i = after ? (size_t)(after - config->caches) + 1 : 0; i < config->cache_count; i++)
        if (cache_is_foreign(&config->caches[i]))
            return &config->caches[i];
    return NULL;
}

larder_time config_fill_window(const struct config *config)
{
    larder_time longest = 0;
    for (size_t i = 0; i < config->cache_count; i++)
        longest = larger(longest, config->caches[i].fill_window);
    return longest;
}

uint64_t config_forms(const struct config *config)
{
    uint64_t forms = 0;
    for (size_t i = 0; i < config->cache_count; i++)
        forms |= config->caches[i].keys.forms;
    return forms;
}

static bool same_setting(const char *a, const char *b)
{
    return a && b ? text_equal(a, b) : a == b;
}

bool config_same_fleet(const struct config *a, const struct config *b)
{
    const struct fleet_settings *x = &a->fleet, *y = &b->fleet;
    return x->present == y->present && x->replicas == y->replicas && x->retain == y->retain &&
           same_setting(x->url, y->url) && same_setting(x->node, y->node) &&
           same_setting(x->stream, y->stream) && same_setting(x->credentials, y->credentials) &&
           same_setting(x->ca_file, y->ca_file) && same_setting(x->cert_file, y->cert_file) &&
           same_setting(x->key_file, y->key_file);
}

bool name_is_valid(const char *name)
{
    size_t length = 0;
    while (is_letter(name[length]) || is_digit(name[length]) || is_one_of(name[length], "._-"))
        length++;
    return length > 0 && length <= 64 && !name[length];
}

bool node_name_is_valid(const char *name)
{
    return name_is_valid(name) && !strchr(name, '.');
}

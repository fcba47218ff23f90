#include "engine/config/config.h"

#include <stdlib.h>

#include "engine/caches/cache.h"

void config_free(struct config *config)
{
    if (!config)
        return;
    for (size_t i = 0; i < config->cache_count; i++) {
        free(config->caches[i].section.name);
        free(config->caches[i].path);
        free(config->caches[i].key_text);
    }
    free(config->caches);
    free(config->file);
    free(config->state);
    free(config->listen);
    free(config->mount);
    free(config);
}

const struct cache *config_cache(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->cache_count; i++)
        if (text_equal(config->caches[i].section.name, name))
            return &config->caches[i];
    return NULL;
}

const struct stale_rules *config_stale_rules(const struct config *config,
                                             const struct origin *origin)
{
    (void)origin;
    return &config->stale;
}

static bool has_cache(const struct config *config, bool watched)
{
    for (size_t i = 0; i < config->cache_count; i++)
        if (config->caches[i].kind->watched == watched)
            return true;
    return false;
}

bool config_watches(const struct config *config)
{
    return has_cache(config, true);
}

bool config_consults(const struct config *config)
{
    return has_cache(config, false);
}

bool name_is_valid(const char *name)
{
    size_t length = 0;
    while (is_letter(name[length]) || is_digit(name[length]) || is_one_of(name[length], "._-"))
        length++;
    return length > 0 && length <= 64 && !name[length];
}

/* The input is a configuration file, in any encoding. */
#include "engine/caches/kinds.h"
#include "engine/config/parse.h"
#include "tests/fuzz/targets.h"

#define FILE_NAME "/etc/larder.conf"

static void check(const struct config *config)
{
    REQUIRE(config->state[0] == '/' && config->listen[0]);
    REQUIRE(!config->mount[0] || (config->mount[0] == '/' && !text_ends(config->mount, "/")));
    /* They are added to instants and to each other. */
    REQUIRE(config->deadline >= 0 && config->deadline <= NEVER);
    REQUIRE(config->stale.max_stale >= 0 && config->stale.max_stale <= NEVER);
    REQUIRE(config->limits.size >= 0 && config->limits.selectors >= 0);
    for (size_t i = 0; i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        REQUIRE(name_is_valid(cache->section.name));
        REQUIRE(config_cache(config, cache->section.name) == cache);
        REQUIRE(cache->kind == &external_cache ? !cache->path : cache->path[0] == '/');
    }
    for (size_t i = 0; i < config->sites.count; i++)
        REQUIRE(sites_find(&config->sites, &config->sites.list[i].origin) ==
                &config->sites.list[i]);
    REQUIRE(config->gateway.present == (config->gateway.cache != NULL));
}

bool fuzz_config(struct slice input)
{
    struct larder_error error = {0};
    BUFFER(text);
    buffer_add(&text, input.data, input.length);
    if (!text_decode(&text, &error)) {
        require_refusal(&error);
        return false;
    }
    REQUIRE(utf8_valid(slice_of_buffer(&text)) && strcspn(buffer_text(&text), "\r") == text.length);

    struct config *config = config_parse(FILE_NAME, buffer_text(&text), &error);
    if (!config) {
        require_refusal(&error);
        REQUIRE(text_starts(error.message, FILE_NAME ":"));
        return false;
    }
    check(config);
    config_free(config);
    return true;
}

/* The input is one of a cache's files. For nginx, a line with the key's template comes first. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/gateway.h"
#include "engine/caches/kinds.h"
#include "tests/fuzz/targets.h"

#define NAME "entry.header"

static char directory[] = "/dev/shm/larder-fuzz-XXXXXX";
static int root = -1;

static void clean_up(void)
{
    files_remove(root, NAME);
    rmdir(directory);
}

static int plant(struct slice content)
{
    if (root < 0) {
        REQUIRE(mkdtemp(directory) && (root = open(directory, O_DIRECTORY)) >= 0);
        atexit(clean_up);
    }
    int file = openat(root, NAME, O_RDWR | O_CREAT | O_TRUNC, 0600);
    REQUIRE(file >= 0 && files_write(file, content.data, content.length, 0));
    return file;
}

static void check_trait(void *context, const struct trait *trait)
{
    (void)context;
    REQUIRE(trait->name.length);
    REQUIRE(trait->state != TRAIT_SHOWN || !slice_is(trait->name, "cookie"));
}

static bool read_and_invalidate(struct cache *cache, struct slice content)
{
    cache->sites = &sample_config()->sites;
    AUTO(release_descriptor) int file = plant(content);
    struct place place = {.cache = cache, .root = root, .directory = "", .name = NAME};
    struct larder_error error = {0};
    STORED(before);
    STORED(after);
    before.size = after.size = (int64_t)content.length;
    if (!cache->kind->read_traits(&place, file, (struct trait_sink){check_trait, NULL}, &error))
        REQUIRE(error.message[0]);
    enum reading reading = cache->kind->read(&place, file, NEVER, &before, &error);
    if (reading != READ_RESPONSE) {
        REQUIRE(reading == READ_NOTHING || error.message[0]);
        return false;
    }
    REQUIRE(before.size >= 0 && before.timers.keep_until >= before.timers.expires_at);
    require_normal_target(&before.uri.target);
    require_sound_headers(&before.headers);

    /* Whatever can be indexed can be invalidated, and is still the same response. */
    REQUIRE(cache->kind->invalidate(&place, CHANGE_EXPIRE, &error));
    REQUIRE(cache->kind->invalidate(&place, CHANGE_INVALIDATE, &error));
    REQUIRE(cache->kind->read(&place, file, NEVER, &after, &error) == reading);
    REQUIRE(after.invalid && after.size == before.size && after.status == before.status);
    REQUIRE(origin_equal(&after.uri.origin, &before.uri.origin));
    REQUIRE(buffer_equal(&after.uri.target, &before.uri.target));
    REQUIRE(buffer_equal(&after.headers, &before.headers));
    return true;
}

bool fuzz_nginx(struct slice input)
{
    struct cache cache = {.kind = &nginx_cache, .path = directory};
    struct larder_error error = {0};
    BUFFER(template);
    take_line(&input, &template);
    if (template.length)
        strings_add(&cache.keys.texts, template.data);
    bool parsed = keys_prepare(&cache.keys, false, &error);
    bool read = parsed && read_and_invalidate(&cache, input);
    if (!parsed)
        require_refusal(&error);
    keys_free(&cache.keys);
    return read;
}

bool fuzz_apache(struct slice input)
{
    return read_and_invalidate(&(struct cache){.kind = &apache_cache, .path = directory}, input);
}

bool fuzz_gateway(struct slice input)
{
    return read_and_invalidate(&(struct cache){.kind = &gateway_cache, .path = directory}, input);
}

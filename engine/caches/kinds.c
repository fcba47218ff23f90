#include "engine/caches/kinds.h"

static const struct cache_kind *const kinds[] = {&nginx_cache, &apache_cache, &external_cache};

void kinds_add_names(struct buffer *out)
{
    for (size_t i = 0; i < COUNT(kinds); i++)
        buffer_format(out, "%s%s",
                      i == 0                 ? ""
                      : i + 1 < COUNT(kinds) ? ", "
                                             : " or ",
                      kinds[i]->name);
}

const struct cache_kind *kinds_find(const char *name, struct larder_error *error)
{
    for (size_t i = 0; i < COUNT(kinds); i++)
        if (slice_is(slice_of(name), kinds[i]->name))
            return kinds[i];
    BUFFER(names);
    kinds_add_names(&names);
    error_set(error, LARDER_INVALID, "expected %s", buffer_text(&names));
    return NULL;
}

bool kinds_refuse_keys(struct cache *cache, struct larder_error *error)
{
    const struct keys *keys = &cache->keys;
    if (keys->texts.length || keys->variables.count || keys->server_names.count ||
        keys->rewritten.length)
        return fail(error, LARDER_INVALID,
                    "only an nginx cache has a key, variable or rewritten, and an external one has "
                    "no server-name");
    return true;
}

#include "engine/caches/fence.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "engine/base/files.h"

#define ALL_LINKS (FENCE_LINK(FENCE_SHARES + 1) - 1)

static bool is_plain(const char *path)
{
    for (const char *byte = path; *byte; byte++)
        if ((*byte == '/' && is_one_of(byte[1], "/.")) ||
            !(is_letter(*byte) || is_digit(*byte) || is_one_of(*byte, PLAIN_BYTES) ||
              (*byte == '%' && hex_value(byte[1]) >= 8)))
            return false;
    return true;
}

fence_links fence_links_of(const struct cache *cache, const struct event *event)
{
    if (event->attribute == ATTRIBUTE_CLEAR)
        return 0;
    fence_links links = event->type == SELECT_URI ? 0 : ALL_LINKS;
    for (size_t i = 0; i < cache->keys.count; i++)
        if (cache->keys.templates[i].target == NO_PART)
            links = ALL_LINKS;
    EACH_STRING (selector, &event->selectors) {
        URI(uri);
        struct larder_error ignored;
        if (links == ALL_LINKS || !uri_parse_stored(slice_of(selector), &uri, &ignored))
            return ALL_LINKS;
        buffer_cut(&uri.target, strcspn(uri.target.data, "?"));
        /* A key may take it for some plain path. */
        if (!is_plain(uri.target.data))
            return ALL_LINKS;
        links |= FENCE_LINK(FENCE_SHARES) | cache->kind->fence->shares_of(uri.target.data);
    }
    return links;
}

static int open_directory(const struct cache *cache)
{
    return open(cache->fence, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

fence_links fence_links_missing(const struct cache *cache)
{
    AUTO(release_descriptor) int directory = open_directory(cache);
    fence_links missing = 0;
    for (int i = 0; i <= FENCE_SHARES; i++)
        if (!cache->kind->fence->is_sound(directory, i))
            missing |= FENCE_LINK(i);
    return missing;
}

static int make_directory(const struct cache *cache)
{
    int directory = open_directory(cache);
    if (directory >= 0 || errno != ENOENT || !files_make_directories(cache->fence, FENCE_MODE) ||
        (directory = open_directory(cache)) < 0)
        return directory;
    /* The server's workers may be another user, whatever the umask. */
    fchmod(directory, FENCE_MODE);
    AUTO(release_descriptor) int parent = openat(directory, "..", O_PATH | O_CLOEXEC);
    files_hand_over(parent, cache->fence);
    return directory;
}

bool fence_move(const struct cache *cache, fence_links links, struct larder_error *error)
{
    if (!links)
        return true;
    AUTO(release_descriptor) int directory = make_directory(cache);
    return (directory >= 0 && cache->kind->fence->move(directory, links)) ||
           fail_errno(error, "cannot move the fence in %s", cache->fence);
}

#define NOT_IN_FORCE(why) "late fills can be served, since " why

static const struct {
    const char *name, *warning;
} states[] = {
    [FENCE_IN_FORCE] = {"in-force", NULL},
    [FENCE_UNSEEN] = {"unseen", "larder cannot tell whether the fence is in force"},
    [FENCE_INCOMPLETE] = {"incomplete", NOT_IN_FORCE("the server lacks lines of the fence")},
    [FENCE_NOT_LOADED] = {"not-loaded", NOT_IN_FORCE("the server has not loaded the fence")},
    [FENCE_UNREACHABLE] = {"unreachable", NOT_IN_FORCE("the server cannot reach the fence")}};

const char *fence_state_name(enum fence_state state)
{
    return states[state].name;
}

const char *fence_state_warning(enum fence_state state)
{
    return states[state].warning;
}

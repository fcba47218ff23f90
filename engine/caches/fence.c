#include "engine/caches/fence.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"

#define LINK(number) ((fence_links)1 << (number))
#define ALL_LINKS (LINK(FENCE_SHARES + 1) - 1)

enum {
    TARGET_LENGTH = 24,
    IN_USE_MODE = 0755,
    UNUSED_MODE = 0711
};

struct fence_name {
    char text[TARGET_LENGTH + 8];
};

static struct fence_name link_name(int number)
{
    struct fence_name name = {OTHER_LINK};
    if (number < FENCE_SHARES)
        snprintf(name.text, sizeof name.text, "%d", number);
    return name;
}

/* MurmurHash2 with a seed of 0, which is what split_clients uses. */
static uint32_t hash(struct slice text)
{
    const uint32_t factor = 0x5bd1e995;
    uint32_t sum = (uint32_t)text.length;
    for (size_t at = 0; at < text.length; at += 4) {
        uint32_t word = 0;
        for (size_t i = 0; i < 4 && at + i < text.length; i++)
            word |= (uint32_t)(unsigned char)text.data[at + i] << (8 * i);
        if (at + 4 <= text.length) {
            word *= factor;
            sum = (sum * factor) ^ ((word ^ (word >> 24)) * factor);
        } else {
            sum = (sum ^ word) * factor;
        }
    }
    sum = (sum ^ (sum >> 13)) * factor;
    return sum ^ (sum >> 15);
}

static fence_links share_of(struct slice path)
{
    return LINK(smaller(hash(path) / (UINT32_MAX / FENCE_SHARES), FENCE_SHARES - 1));
}

/* A plain path has two plain spellings at most: with its escapes in upper case, and in lower. */
static fence_links links_of_target(struct buffer *target)
{
    struct slice path = {target->data, strcspn(target->data, "?")};
    fence_links links = LINK(FENCE_SHARES) | share_of(path);
    for (char *byte = target->data; byte < path.data + path.length; byte++) {
        if (*byte == '%' && hex_value(byte[1]) >= 8) {
            byte[1] = to_lower(byte[1]);
            byte[2] = to_lower(byte[2]);
        } else if ((*byte == '/' && is_one_of(byte[1], "/.")) ||
                   !(is_letter(*byte) || is_digit(*byte) || is_one_of(*byte, PLAIN_BYTES))) {
            /* A key may take it for some plain path. */
            return ALL_LINKS;
        }
    }
    return links | share_of(path);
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
        links |= links_of_target(&uri.target);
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
        if (faccessat(directory, link_name(i).text, F_OK, AT_EACCESS) != 0)
            missing |= LINK(i);
    return missing;
}

static int make_directory(const struct cache *cache)
{
    int directory = open_directory(cache);
    if (directory >= 0 || errno != ENOENT || !files_make_directories(cache->fence, IN_USE_MODE) ||
        (directory = open_directory(cache)) < 0)
        return directory;
    /* nginx's workers may be another user, whatever the umask. */
    fchmod(directory, IN_USE_MODE);
    AUTO(release_descriptor) int parent = openat(directory, "..", O_PATH | O_CLOEXEC);
    files_hand_over(parent, cache->fence);
    return directory;
}

bool fence_move(const struct cache *cache, fence_links links, struct larder_error *error)
{
    if (!links)
        return true;
    struct fence_name target, spare;
    snprintf(target.text, sizeof target.text, "%016" PRIx64 "%08" PRIx32, (uint64_t)larder_now(),
             randombytes_random());
    snprintf(spare.text, sizeof spare.text, "%.*s/link", TARGET_LENGTH, target.text);
    AUTO(release_descriptor) int directory = make_directory(cache);
    bool ok = directory >= 0 && mkdirat(directory, target.text, IN_USE_MODE) == 0;
    if (ok)
        files_hand_over(directory, target.text);
    for (int i = 0; ok && i <= FENCE_SHARES; i++)
        ok = !(links & LINK(i)) ||
             (symlinkat(target.text, directory, spare.text) == 0 &&
              renameat(directory, spare.text, directory, link_name(i).text) == 0);
    return ok || fail_errno(error, "cannot move the fence in %s", cache->fence);
}

/* nginx may be halfway through resolving a link that has just moved, hence the two steps. */
static bool remove_in_two_steps(int directory, const char *name)
{
    struct stat status;
    AUTO(release_descriptor)
    int unused = files_open_beneath(directory, name, O_RDONLY | O_DIRECTORY);
    if (unused < 0 || fstat(unused, &status) != 0)
        return false;
    if ((status.st_mode & 0777) != UNUSED_MODE)
        return fchmod(unused, UNUSED_MODE) == 0;
    files_remove(unused, "link");
    unlinkat(directory, name, AT_REMOVEDIR);
    return false;
}

bool fence_clean(const struct cache *cache)
{
    struct fence_name used[FENCE_SHARES + 1] = {0};
    DIR *listing = opendir(cache->fence);
    if (!listing)
        return false;
    bool more = false;
    for (int i = 0; i <= FENCE_SHARES; i++)
        if (readlinkat(dirfd(listing), link_name(i).text, used[i].text, TARGET_LENGTH) < 0)
            used[i].text[0] = '\0';
    for (const struct dirent *entry; (entry = readdir(listing));) {
        bool is_unused = text_is_hex(entry->d_name, TARGET_LENGTH, TARGET_LENGTH);
        for (int i = 0; is_unused && i <= FENCE_SHARES; i++)
            is_unused = !text_equal(entry->d_name, used[i].text);
        more |= is_unused && remove_in_two_steps(dirfd(listing), entry->d_name);
    }
    closedir(listing);
    return more;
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

const char *fence_state_warning(const char *name)
{
    for (size_t i = FENCE_IN_FORCE; name && i < COUNT(states); i++)
        if (text_equal(name, states[i].name))
            return states[i].warning;
    return NULL;
}

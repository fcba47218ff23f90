/* The links are symbolic, and each leads to a directory. To move one is to give it a new one. */
#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/fence.h"
#include "engine/caches/nginx/processes.h"

enum {
    TARGET_LENGTH = 24,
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
    return FENCE_LINK(smaller(hash(path) / (UINT32_MAX / FENCE_SHARES), FENCE_SHARES - 1));
}

/* A plain path has two plain spellings at most: with its escapes in upper case, and in lower. */
static fence_links shares_of(char *path)
{
    fence_links links = share_of(slice_of(path));
    for (char *escape = path; (escape = strchr(escape, '%')); escape++) {
        escape[1] = to_lower(escape[1]);
        escape[2] = to_lower(escape[2]);
    }
    return links | share_of(slice_of(path));
}

static bool is_sound(int directory, int number)
{
    return faccessat(directory, link_name(number).text, F_OK, AT_EACCESS) == 0;
}

static bool move(int directory, fence_links links)
{
    struct fence_name target, spare;
    snprintf(target.text, sizeof target.text, "%016" PRIx64 "%08" PRIx32, (uint64_t)larder_now(),
             randombytes_random());
    snprintf(spare.text, sizeof spare.text, "%.*s/link", TARGET_LENGTH, target.text);
    bool ok = mkdirat(directory, target.text, FENCE_MODE) == 0;
    if (ok)
        files_hand_over(directory, target.text);
    for (int i = 0; ok && i <= FENCE_SHARES; i++)
        ok = !(links & FENCE_LINK(i)) ||
             (symlinkat(target.text, directory, spare.text) == 0 &&
              renameat(directory, spare.text, directory, link_name(i).text) == 0);
    return ok;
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

static bool clean(const struct cache *cache)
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

const struct fence_kind nginx_fence = {
    .server = "nginx",
    .advice = "Include the fence's files that `larder init --write` named, or the output of "
              "`larder fence http` and `larder fence location`, and reload nginx.",
    .unquotable = "$",
    .shares_of = shares_of,
    .is_sound = is_sound,
    .move = move,
    .await_workers = nginx_processes_await_workers,
    .clean = clean,
};

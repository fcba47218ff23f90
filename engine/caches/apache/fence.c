/*
 * A link is a file that holds the time when it last moved, which Apache compares with the time of
 * the request. Hits therefore cost nothing.
 *
 * Apache makes the comparison when the headers pass, but creates a file only for the body's first
 * byte. A fill that is between the two cannot be stopped, and is removed when it arrives.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <md5.h>
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/caches/fence.h"
#include "engine/caches/processes.h"

#define TEMPORARY_PREFIX "aptmp"

enum {
    BASE = 7, /* two such digits make nearly FENCE_SHARES */
    FILE_MODE = 0644
};

struct fence_text {
    char text[48];
};

static struct fence_text link_name(int number)
{
    struct fence_text name = {APACHE_LINK_PREFIX OTHER_LINK};
    if (number < FENCE_SHARES)
        snprintf(name.text, sizeof name.text, APACHE_LINK_PREFIX "%d%d", number / BASE,
                 number % BASE);
    return name;
}

static bool is_used(int number)
{
    return number < BASE * BASE || number == FENCE_SHARES;
}

/* As mod_headers writes %t. Later times sort later. */
static struct fence_text time_now(void)
{
    struct fence_text time;
    snprintf(time.text, sizeof time.text, "t=%" PRId64, larder_now());
    return time;
}

/* Ignores case, extensions and an index file's name, of which keys/decoded.h makes aliases. */
static fence_links shares_of(char *path)
{
    for (char *byte = path; *byte; byte++)
        *byte = to_lower(*byte);
    char *name = strrchr(path, '/') + 1, digest[MD5_DIGEST_STRING_LENGTH];
    name[strcspn(name, ".")] = '\0';
    if (text_equal(name, "index") || text_equal(name, "default"))
        *name = '\0';
    MD5Data((const uint8_t *)path, strlen(path), digest);
    int number = 0, digits = 0;
    for (const char *digit = digest; *digit && digits < 2; digit++) {
        if (hex_value(*digit) < BASE) {
            number = number * BASE + hex_value(*digit);
            digits++;
        }
    }
    return digits == 2 ? FENCE_LINK(number) : 0;
}

/* One from before the clock was set back would stop every fill until its time came. */
static bool is_sound(int directory, int number)
{
    BUFFER(time);
    if (!is_used(number))
        return true;
    AUTO(release_descriptor)
    int file = files_open_beneath(directory, link_name(number).text, O_RDONLY);
    return file >= 0 && files_read_start(file, sizeof(struct fence_text), &time) &&
           strcmp(buffer_text(&time), time_now().text) <= 0;
}

/* The links that move together are names of one file. */
static bool move(int directory, fence_links links)
{
    struct fence_text time = time_now(), first, spare;
    snprintf(first.text, sizeof first.text, APACHE_LINK_PREFIX "new-%08" PRIx32,
             randombytes_random());
    snprintf(spare.text, sizeof spare.text, "%.32s-link", first.text);
    AUTO(release_descriptor)
    int file = openat(directory, first.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE);
    if (file < 0)
        return false;
    bool ok = fchmod(file, FILE_MODE) == 0 && files_write(file, time.text, strlen(time.text), 0);
    for (int i = 0; ok && i <= FENCE_SHARES; i++)
        ok = !(links & FENCE_LINK(i)) || !is_used(i) ||
             (linkat(directory, first.text, directory, spare.text, 0) == 0 &&
              renameat(directory, spare.text, directory, link_name(i).text) == 0);
    int cause = errno;
    files_remove(directory, first.text);
    files_remove(directory, spare.text);
    errno = cause;
    return ok;
}

static void note_threads(void *busy, int pid)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/task", pid);
    DIR *listing = opendir(path);
    if (!listing)
        return;
    int64_t thread;
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (slice_number(slice_of(entry->d_name), &thread))
            processes_note_worker(busy, (int)thread);
    closedir(listing);
}

static void await_workers(void)
{
    struct busy_workers busy = {0};
    processes_visit("apache2 httpd /usr/sbin/apach /usr/sbin/httpd", note_threads, &busy);
    processes_await(&busy);
}

static bool is_temporary(int directory, const struct dirent *entry)
{
    struct statx status;
    return text_starts(entry->d_name, TEMPORARY_PREFIX) &&
           strlen(entry->d_name) == strlen(TEMPORARY_PREFIX "XXXXXX") &&
           files_status(directory, entry->d_name, &status) && S_ISREG(status.stx_mode);
}

/* Apache goes on sending the body to its visitor, and then finds that it cannot rename the file. */
static bool stop_fills(const struct cache *cache, struct stopped_fills *stopped,
                       struct larder_error *error)
{
    DIR *listing = opendir(cache->path);
    if (!listing)
        return errno == ENOENT || fail_errno(error, "cannot list %s", cache->path);
    bool ok = true;
    for (const struct dirent *entry; errno = 0, (entry = readdir(listing));)
        if (is_temporary(dirfd(listing), entry) &&
            !stopped_fills_add(stopped, dirfd(listing), entry->d_name))
            ok = fail_errno(error, "cannot remove %s/%s", cache->path, entry->d_name);
    if (errno)
        ok = fail_errno(error, "cannot list %s", cache->path);
    closedir(listing);
    return ok;
}

const struct fence_kind apache_fence = {
    .server = "Apache",
    .advice = "Load mod_headers, include the fence's file that `larder init --write` named, or the "
              "output of `larder fence apache`, and reload Apache.",
    .unquotable = "$%'\"\\",
    .has_gap = true,
    .shares_of = shares_of,
    .is_sound = is_sound,
    .move = move,
    .await_workers = await_workers,
    .stop_fills = stop_fills,
};

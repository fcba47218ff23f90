#include "engine/base/mounts.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "engine/base/text.h"

/* Shortens an absolute path until it exists. */
static bool find_existing(char path[PATH_MAX], struct stat *status)
{
    while (stat(path, status) != 0) {
        char *slash = strrchr(path, '/');
        if (errno != ENOENT || !slash || !path[1])
            return false;
        slash[slash == path] = '\0';
    }
    return true;
}

bool mounts_show_removed(const char *path)
{
    char existing[PATH_MAX];
    struct stat status;
    snprintf(existing, sizeof existing, "%s", path);
    if (!find_existing(existing, &status) || status.st_nlink)
        return false;
    /* Some file systems count no links at all. readdir() would hide this error. */
    char entries[512];
    AUTO(release_descriptor) int directory = open(existing, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return directory >= 0 && syscall(SYS_getdents64, directory, entries, sizeof entries) < 0 &&
           errno == ENOENT;
}

/* The kernel writes white space and backslashes as three octal digits. */
static void unescape(struct slice field, char text[PATH_MAX])
{
    size_t length = 0;
    for (size_t i = 0; i < field.length && length + 1 < PATH_MAX; i++) {
        const char *byte = field.data + i;
        bool escaped = *byte == '\\' && i + 3 < field.length;
        text[length++] =
            (char)(escaped ? (byte[1] & 3) << 6 | (byte[2] & 7) << 3 | (byte[3] & 7) : *byte);
        i += escaped ? 3 : 0;
    }
    text[length] = '\0';
}

static bool is_beneath(const char *path, const char *point)
{
    size_t length = strlen(point);
    return length == 1 || (text_starts(path, point) && (!path[length] || path[length] == '/'));
}

bool mounts_find(const char *path, struct mount_entry *mount)
{
    char existing[PATH_MAX], real[PATH_MAX], point[PATH_MAX];
    struct stat status;
    snprintf(existing, sizeof existing, "%s", path);
    FILE *table = find_existing(existing, &status) && realpath(existing, real)
                      ? fopen("/proc/self/mountinfo", "re")
                      : NULL;
    if (!table)
        return false;
    AUTO(release_memory) char *line = NULL;
    mount->point[0] = '\0';
    for (size_t size = 0; getline(&line, &size, table) > 0;) {
        struct slice rest = slice_of(line), fields[5] = {0};
        for (size_t i = 0; i < COUNT(fields); i++)
            slice_next(&rest, " ", &fields[i]);
        unescape(fields[4], point);
        /* Of several on one point, the last covers the others. */
        if (is_beneath(real, point) && strlen(point) >= strlen(mount->point)) {
            memcpy(mount->point, point, strlen(point) + 1);
            unescape(fields[3], mount->source);
        }
    }
    bool whole = feof(table);
    fclose(table);
    return whole && mount->point[0];
}

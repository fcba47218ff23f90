/*
 * Preloaded into larder, this gives one of nginx's temporary files its final name just before a
 * listing reaches it. That listing shows neither name, as happens in a large directory.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

enum {
    NAME_LENGTH = 32
};

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
struct dirent *readdir(DIR *directory)
{
    static _Thread_local char hidden[NAME_LENGTH + 1];
    __typeof__(readdir) *next = (__typeof__(readdir) *)dlsym(RTLD_NEXT, "readdir");
    for (struct dirent *entry; (entry = next(directory));) {
        if (strchr(entry->d_name, '.') == entry->d_name + NAME_LENGTH) {
            memcpy(hidden, entry->d_name, NAME_LENGTH);
            renameat(dirfd(directory), entry->d_name, dirfd(directory), hidden);
        } else if (strcmp(entry->d_name, hidden) != 0) {
            return entry;
        }
    }
    hidden[0] = '\0';
    return NULL;
}

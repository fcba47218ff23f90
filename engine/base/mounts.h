/* The mount that a path is on. A path that does not exist is on that of its nearest ancestor. */
#pragma once

#include <limits.h>

#include "engine/base/base.h"

struct mount_entry {
    char point[PATH_MAX];
    /* The mounted directory's present path in its own file system: "/", except in a bind mount. */
    char source[PATH_MAX];
};

/* False if /proc does not say. */
bool mounts_find(const char *path, struct mount_entry *mount);
/* Whether the path leads to, or into, a directory that was removed and that only a mount keeps. */
bool mounts_show_removed(const char *path);

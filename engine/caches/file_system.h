/* What kind of file system a directory is on, as far as that matters to following a cache. */
#pragma once

#include "engine/base/base.h"

enum file_system_kind {
    FILE_SYSTEM_DISK,    /* or one that is not known */
    FILE_SYSTEM_MEMORY,  /* emptied by a reboot */
    FILE_SYSTEM_OVERLAY, /* usually a container's own files */
    FILE_SYSTEM_REMOTE,  /* can be written to without this kernel, and so inotify, knowing */
};

struct file_system {
    enum file_system_kind kind;
    const char *name; /* NULL for a disk */
};

/* By the f_type of statfs(2). */
struct file_system file_system_of_type(uint32_t type);
/* A path that is NULL or cannot be reached counts as on a disk. */
struct file_system file_system_at(const char *path);

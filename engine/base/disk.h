/* How much room a file system has. */
#pragma once

#include "engine/base/base.h"

/* In bytes. A file system that does not say is never short. */
struct disk {
    int64_t size;
    int64_t free;
    int64_t margin; /* what larder tries to leave free: a tenth, and 256 MiB at most */
};

/* With few inodes left, `free` is lowered to match, since each small file needs one. */
struct disk disk_at(const char *path);

static inline bool disk_is_short(struct disk disk)
{
    return disk.free < disk.margin;
}

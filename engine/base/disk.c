#include "engine/base/disk.h"

#include <sys/statvfs.h>

enum {
    WIDEST_MARGIN = 256 << 20,
    SPARE_INODES = 1000
};

struct disk disk_at(const char *path)
{
    struct statvfs status;
    if (statvfs(path, &status) != 0 || !status.f_blocks)
        return (struct disk){NEVER, NEVER, 0};
    int64_t block = (int64_t)status.f_frsize, size = (int64_t)status.f_blocks * block;
    struct disk disk = {size, (int64_t)status.f_bavail * block, smaller(size / 10, WIDEST_MARGIN)};
    int64_t spare =
        status.f_files / 10 < SPARE_INODES ? (int64_t)status.f_files / 10 : SPARE_INODES;
    if (status.f_favail < (fsfilcnt_t)spare)
        disk.free =
            smaller(disk.free, larger(disk.margin - (spare - (int64_t)status.f_favail) * block, 0));
    return disk;
}

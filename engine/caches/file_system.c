#include "engine/caches/file_system.h"

#include <sys/vfs.h>

/* Which of these <linux/magic.h> has depends on its age. */
static const struct {
    uint32_t type;
    struct file_system file_system;
} known[] = {
    {0x01021994, {FILE_SYSTEM_MEMORY, "tmpfs"}},
    {0x858458f6, {FILE_SYSTEM_MEMORY, "ramfs"}},
    {0x794c7630, {FILE_SYSTEM_OVERLAY, "overlayfs"}},
    {0x00006969, {FILE_SYSTEM_REMOTE, "NFS"}},
    {0x0000517b, {FILE_SYSTEM_REMOTE, "SMB"}},
    {0xff534d42, {FILE_SYSTEM_REMOTE, "SMB"}},
    {0xfe534d42, {FILE_SYSTEM_REMOTE, "SMB"}},
    {0x00c36400, {FILE_SYSTEM_REMOTE, "CephFS"}},
    {0x01021997, {FILE_SYSTEM_REMOTE, "9p"}},
    {0x5346414f, {FILE_SYSTEM_REMOTE, "AFS"}},
    {0x6b414653, {FILE_SYSTEM_REMOTE, "AFS"}},
    {0x01161970, {FILE_SYSTEM_REMOTE, "GFS2"}},
    {0x7461636f, {FILE_SYSTEM_REMOTE, "OCFS2"}},
    {0x0bd00bd0, {FILE_SYSTEM_REMOTE, "Lustre"}},
    {0x47504653, {FILE_SYSTEM_REMOTE, "GPFS"}},
    {0x786f4256, {FILE_SYSTEM_REMOTE, "vboxsf"}},
    /* GlusterFS, sshfs and virtiofs among others. */
    {0x65735546, {FILE_SYSTEM_REMOTE, "FUSE"}},
};

struct file_system file_system_of_type(uint32_t type)
{
    for (size_t i = 0; i < COUNT(known); i++)
        if (known[i].type == type)
            return known[i].file_system;
    return (struct file_system){FILE_SYSTEM_DISK, NULL};
}

struct file_system file_system_at(const char *path)
{
    struct statfs status;
    return file_system_of_type(path && statfs(path, &status) == 0 ? (uint32_t)status.f_type : 0);
}

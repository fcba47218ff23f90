/* File operations that stay beneath a directory and follow no symlink. All report by errno. */
#pragma once

#include <dirent.h>
#include <sys/stat.h>

#include "engine/base/buffer.h"

/* Opens a relative path; "" is `root` itself. Never blocks on a FIFO. */
int files_open_beneath(int root, const char *path, int flags);
/* The same beneath a directory that is given by its path, in which links are followed. */
int files_open_under(const char *root, const char *path, int flags);
/* Like the first, for a file whose access time need not change, which would cost a write. */
int files_open_quietly(int root, const char *path, int flags);
/* The same for a directory that is to be listed. */
DIR *files_list(int root, const char *path);
/* Whether errno, after that, says only that nothing of ours is there. */
bool files_absent(void);

/* Reads on until `content` has the file's first `length` bytes, or the whole of a shorter file. */
bool files_read_start(int file, size_t length, struct buffer *content);
bool files_write(int file, const void *bytes, size_t length, off_t offset);
/* Never in the future. 0 on failure. */
larder_time files_modified_at(int file);
/* The change time of the file or, if later, of the link that names it. 0 on failure. */
larder_time files_changed_at(const char *path);
/* Succeeds if it is gone already. */
bool files_remove(int directory, const char *name);

/* Whether the paths are equal, or lead to one file. Unlike the rest, it follows links. */
bool files_are_same(const char *a, const char *b);

/* Like mkdir -p. */
bool files_make_directories(const char *path, mode_t mode);
/*
 * When root makes a file in a directory that belongs to the daemon's user, the daemon must still
 * be able to use it.
 */
void files_hand_over(int directory, const char *name);

/* Follows no symbolic link. An empty path means the descriptor itself. */
bool files_status(int directory, const char *path, struct statx *status);
/* A digest of the inode, size and change time. It is odd. */
int64_t files_stamp(const struct statx *status);
/* The same, or zero if it changed so lately that another change might leave the same time. */
int64_t files_settled_stamp(const struct statx *status);

/*
 * Whether what larder holds open is still what its names lead to. A descriptor outlives its name,
 * so a process whose files were deleted or replaced would go on working where nobody else looks.
 *
 *  1. Every transaction checks the state's files first. While the state directory is unchanged,
 *     that costs one stat().
 *  2. A loss sticks: nothing is read or written until the state is opened again (state.h).
 *  3. A cache's directory is checked before every invalidation, and the sockets for every report
 *     of health.
 *
 * All of these are thread-safe, except the first three.
 */
#pragma once

#include <pthread.h>

#include "engine/index/db.h"

#define DATABASE_NAME "larder.db"

enum state_file {
    STATE_DIRECTORY,
    STATE_DATABASE,
    STATE_LOG,
    STATE_LOG_INDEX,
    STATE_LOCK,
    STATE_WAKE,
    STATE_FILE_COUNT
};

enum socket_role {
    SOCKET_API,
    SOCKET_GATEWAY,
    SOCKET_COUNT
};

/* Zero if there is no such file. */
struct file_id {
    uint64_t device, inode;
};

struct identity {
    const char *state; /* the directory's path; NULL while nothing is recorded */
    struct file_id files[STATE_FILE_COUNT];
    int64_t schema_version, schema_version_in_file;
    _Atomic int64_t checked_stamp; /* of the directory, when its files were last found in place */
    _Atomic bool lost;
    _Atomic bool overwritten; /* the database's file has other content, so its log does not fit */

    pthread_mutex_t mutex; /* guards the rest */
    struct larder_error loss;
    struct held_socket {
        const char *path;
        struct file_id id;
    } sockets[SOCKET_COUNT];
    struct mount_record *mounts;
};

/* Inside a transaction: takes the state's files as they are now for the right ones. */
void identity_record(struct identity *identity, const char *state, struct db *db);
/* Until the next record or loss, every check passes. */
void identity_forget(struct identity *identity);
void identity_free(struct identity *identity);

/* Every check fails from now on, with this cause. */
void identity_lose(struct identity *identity, const struct larder_error *loss);
bool identity_check(struct identity *identity, struct larder_error *error);
/* A db_guard, given the identity. It also notices content replaced within the same file. */
void identity_guard(struct db *db, enum db_moment moment, void *context);

/* Beneath the state directory. */
const char *state_file_name(enum state_file file);
/* Whether the name still leads to the file that was recorded. */
bool identity_holds(const struct identity *identity, enum state_file file);
/* The same in all processes that hold the same files, and less than 2^60. */
int64_t identity_number(const struct identity *identity);
/* The same of the files that are in the directory now. */
int64_t identity_number_at(const char *state);
/* Changes whenever the directory at that path, or its database, does. */
int64_t identity_activity(const char *state);

/* The path is that of a socket that this process has just bound, and must stay allocated. */
void identity_record_socket(struct identity *identity, enum socket_role role, const char *path);
/* True also if none is recorded. */
bool identity_holds_socket(struct identity *identity, enum socket_role role);

/*
 * Whether the path leads through a bind mount whose directory has been removed or renamed. Those
 * outside the mount may be using a new one, which cannot be seen from here.
 */
bool identity_mount_is_stale(struct identity *identity, const char *path);

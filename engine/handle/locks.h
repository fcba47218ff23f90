/*
 * How the processes that share a state directory find each other: locks on bytes of one file, and
 * a FIFO that wakes the indexer. A lock lasts until its descriptor is closed, so a crash frees it.
 */
#pragma once

#include "engine/handle/handle.h"

enum lock {
    /* One holder at most. */
    LOCK_DAEMON,
    LOCK_FLEET,
    LOCK_INDEXER,
    /* Any number of holders. */
    LOCK_WANTED, /* a command is waiting for an indexer, so a lingering one should leave */
    LOCK_TURN,   /* a command is waiting to write, so the indexer should pause */
};

int locks_open(const struct larder *larder, struct larder_error *error);
/* Never waits. */
bool locks_take(int locks, enum lock lock);
/* Whether it is held through some other descriptor. */
bool locks_held(int locks, enum lock lock);
bool locks_daemon_runs(const struct larder *larder);

/*
 * That file may be deleted, so the daemon also tells which files it has open, as their
 * identity_number(), by locks on the directory itself. With -1 it tells that it has none just now.
 */
void locks_tell_identity(const struct larder *larder, int64_t number);
/* True also if no daemon in another process has told anything. */
bool locks_daemon_agrees(const struct larder *larder, int64_t number);

/* Not blocking, and open for both reading and writing. */
int locks_open_wake(const struct larder *larder, struct larder_error *error);
void locks_wake(int wake);
void locks_wake_indexer(const struct larder *larder);

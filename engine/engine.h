/*
 * The handle behind struct larder: the configuration, the state directory, a pool of connections
 * for reading, and the way to the one writer.
 *
 * In the daemon the keeper is resident, and writes are queued to its thread. Any other process is
 * a guest: it makes its few writes itself, and leaves the caches' files to whoever keeps the index,
 * becoming the keeper for a while if nobody does.
 */
#pragma once

#include <pthread.h>

#include "engine/config/config.h"
#include "engine/counters.h"
#include "engine/index/db.h"

enum {
    MOST_CONNECTIONS = 8
};

struct larder {
    struct config *_Atomic config;
    int state; /* the directory */
    struct buffer database_path;
    struct keeper *resident;
    struct fleet *fleet; /* in the daemon, if it is a member of one */
    int daemon_lock;
    struct uses *uses; /* of the gateway's responses, in the daemon */
    struct counters counters;
    /*
     * In the daemon: whether every journal entry that anyone has been told of has reached the
     * files.
     */
    _Atomic bool journal_applied;
    /* Called now and then during long work, and with NULL at its end. May be NULL. */
    void (*on_progress)(const char *what, int64_t count);

    pthread_mutex_t mutex; /* guards the pool */
    pthread_cond_t returned;
    struct db *idle[MOST_CONNECTIONS];
    size_t idle_count;
    size_t open_count;
};

/* Makes this process the daemon. Call it before other threads use the handle. */
bool engine_serve(struct larder *larder, struct larder_error *error);

/*
 * Reads the configuration file again. On failure the old configuration stays. One thread at a time.
 */
bool engine_reload(struct larder *larder, struct larder_error *error);

/* Begins a read transaction. A thread may have only one at a time. */
struct db *engine_read(struct larder *larder, struct larder_error *error);
bool engine_read_end(struct larder *larder, struct db *db, struct larder_error *error);

/* Runs inside a write transaction, perhaps on another thread, and perhaps among others. */
typedef void engine_writer(struct db *db, void *context);
bool engine_write(struct larder *larder, enum db_access access, engine_writer *write, void *context,
                  struct larder_error *error);

/* Runs inside a read transaction. */
typedef bool engine_condition(struct db *db, void *context);
/*
 * Sees to it that some keeper is at work, and waits until the condition holds or `patience` runs
 * out. A guest that keeps the index itself waits for as long as it takes.
 */
bool engine_await(struct larder *larder, engine_condition *holds, void *context,
                  larder_time patience, struct larder_error *error);
/* The same, but for a condition that needs no keeper. */
bool engine_watch(struct larder *larder, engine_condition *holds, void *context,
                  larder_time patience, struct larder_error *error);
/* Makes the threads that wait in either of those look again. */
void engine_announce(struct larder *larder);

/* What is behind struct larder: the configuration, the state directory, and connections to read. */
#pragma once

#include <semaphore.h>

#include "engine/base/thread.h"
#include "engine/caches/server_view.h"
#include "engine/config/config.h"
#include "engine/handle/counters.h"
#include "engine/handle/identity.h"

enum {
    MOST_CONNECTIONS = 8,
    MOST_UNEXPLAINED = 1024,
    UNKNOWN_ENTRY = -1
};

/* See services/postponed.h. */
struct postponed {
    _Atomic int64_t count;
    _Atomic bool unapplied; /* one has not reached the files, so no stored response may be used */
    pthread_mutex_t mutex;  /* guards the rest */
    struct postponed_event *first;
    size_t bytes;
};

/* See traffic/follower.h. */
struct gateway_lines {
    pthread_mutex_t mutex; /* guards the rest */
    struct buffer text;
    sem_t *wake; /* the follower's, or NULL */
};

/* See tokens_record_uses(). */
struct used_tokens {
    pthread_mutex_t mutex; /* guards the rest */
    struct buffer names;
};

struct larder {
    struct config *_Atomic config;
    struct buffer database_path;
    struct identity identity;
    pthread_rwlock_t in_use;  /* see state_enter() */
    int state;                /* the directory */
    int held_lock, held_wake; /* open, so that no new file can get their inode numbers */
    /* In the daemon. Closing it would drop SQLite's locks, so it outlasts every connection. */
    int held_database;
    int64_t allocated_size; /* of that file, ahead of the checkpoints */
    int daemon_lock;
    bool is_daemon;
    bool made_database; /* there was none before this handle was opened */
    struct indexer *resident;
    struct fleet *fleet;         /* in the daemon, if it is a member of one */
    struct refresher *refresher; /* in the daemon */
    struct forwarder *forwarder; /* in the daemon, if there are targets */
    struct uses *uses;           /* of the gateway's responses, in the daemon */
    /* The gateway's. The indexer calls it in each round, and again soon if it returns false. */
    bool (*evict)(struct db *db, struct larder *larder, const struct config *config, int64_t spared,
                  larder_time now);
    /* Reads the configuration of a cache's web server, for the indexer. May be NULL. */
    void (*view_server)(const struct cache *cache, struct server_view *view);
    larder_time
        sites_evicted_at; /* on the steady clock: when all were last within their max-size */
    struct counters counters;
    struct used_tokens used_tokens;
    struct follower *follower; /* in the daemon, if there is traffic to count */
    struct gateway_lines gateway_lines;
    _Atomic larder_time audited_until; /* limits the time that traffic/audit.c takes */
    /*
     * In the daemon: 0 if every journal entry that anyone has been told of has reached the files.
     * Otherwise the latest entry, or UNKNOWN_ENTRY.
     */
    _Atomic int64_t unapplied;
    /* The latest journal entry that the indexer has seen, by which a loss of entries is noticed. */
    int64_t seen_entry;
    larder_time seen_entry_at;
    struct postponed postponed;
    _Atomic bool cannot_store; /* the gateway's latest attempt failed */
    _Atomic bool locked_out;   /* the indexer has waited in vain for another program's write lock */
    _Atomic bool must_move; /* to a copy of the database, away from a reader that holds the log */
    larder_time next_move;  /* on the steady clock: the earliest, after one has failed */
    /* The latest entries that matched nothing and await their hints, each at its id's remainder. */
    _Atomic int64_t unexplained[MOST_UNEXPLAINED];
    struct thread explainer; /* in the daemon */
    sem_t explainer_stop;
    /* Called now and then during long work, and with NULL at its end. May be NULL. */
    void (*on_progress)(const char *what, int64_t count);

    pthread_mutex_t mutex; /* guards the pool */
    pthread_cond_t returned;
    struct db *idle[MOST_CONNECTIONS];
    size_t idle_count;
};

/* A new connection, whose transactions check the handle's identity. */
struct db *handle_connect(struct larder *larder, struct larder_error *error);

/* Begins a read transaction, whose end reports any failure. One at a time for each thread. */
struct db *handle_read(struct larder *larder);
bool handle_read_end(struct larder *larder, struct db *db, struct larder_error *error);

/* handle_read() without the beginning of the transaction. */
struct db *handle_borrow(struct larder *larder);

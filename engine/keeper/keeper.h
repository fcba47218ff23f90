/*
 * The keeper: the one thread, in one process at a time, that follows the caches' files and applies
 * the journal to them. These are the calls that other threads make.
 */
#pragma once

#include "engine/base/digest.h"
#include "engine/engine.h"

enum keeping {
    KEEP_RESIDENT,  /* in the daemon */
    KEEP_BRIEFLY,   /* for one command, with no inotify watches */
    KEEP_LINGERING, /* after a command, until no late fill is expected or another keeper is wanted
                     */
};

/* Succeeds with `*keeper` NULL if the index has a keeper already. */
bool keeper_start(struct larder *larder, enum keeping keeping, struct keeper **keeper,
                  struct larder_error *error);
/* Finishes the round and syncs. What is left in the journal waits for the next keeper. */
void keeper_stop(struct keeper *keeper);
/* Does the work of KEEP_LINGERING, and returns when it is over. */
bool keeper_linger(struct larder *larder, struct larder_error *error);

/* See engine_write(). */
bool keeper_write(struct keeper *keeper, enum db_access access, engine_writer *write, void *context,
                  struct larder_error *error);

/* A number that changes whenever a journal entry or a chore has moved along. */
uint64_t keeper_progress(struct keeper *keeper);
/* Waits for it to differ from `seen`. False at the deadline, or once keeper_hurry() is called. */
bool keeper_wait(struct keeper *keeper, uint64_t seen, larder_time deadline);
void keeper_announce(struct keeper *keeper);
void keeper_hurry(struct keeper *keeper);

/* False, with the cause, if its last round failed or its log is gone. */
bool keeper_sound(struct keeper *keeper, struct larder_error *error);
/* Whether every directory has been listed, and the journal replayed. */
bool keeper_ready(struct keeper *keeper);
/*
 * Whether the web server may start: every directory has been listed, and each entry that was
 * interrupted is in effect, or is held up by a fault.
 */
bool keeper_started(struct keeper *keeper);

/* Stored in the database, so never renumbered. */
enum chore_kind {
    CHORE_CATCH_UP = 0,
    CHORE_REINDEX = 1,
    CHORE_EXPIRE = 2,
    CHORE_EXPIRE_STALE = 3,
};

/*
 * A digest of the settings that decide how the cache's files are read. Without memory, it dooms the
 * transaction.
 */
struct digest_text keeper_fingerprint(struct db *db, const struct config *config,
                                      const struct cache *cache);

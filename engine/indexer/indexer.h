/*
 * The indexer: the one thread, in one process at a time, that follows the caches' files and applies
 * the journal to them. These are the calls that other threads make.
 */
#pragma once

#include "engine/handle/handle.h"

enum indexer_mode {
    INDEXER_IN_DAEMON,
    INDEXER_IN_COMMAND,    /* with no inotify watches */
    INDEXER_FOR_REFRESH,   /* for a command that fetches, with watches */
    INDEXER_AFTER_COMMAND, /* until no late fill is expected, or another indexer is wanted */
};

/* Succeeds with `*indexer` NULL if the index has an indexer already. */
bool indexer_start(struct larder *larder, enum indexer_mode mode, struct indexer **indexer,
                   struct larder_error *error);
/* Finishes the round and syncs. What is left in the journal waits for the next indexer. */
void indexer_stop(struct indexer *indexer);
/* Does the work of INDEXER_AFTER_COMMAND, and returns when it is over. */
bool indexer_linger(struct larder *larder, struct larder_error *error);

/* See queue_submit(). */
bool indexer_write(struct indexer *indexer, enum db_access access, db_writer *write, void *context,
                   const _Atomic bool *gives_up, struct larder_error *error);

/* A number that changes whenever a journal entry or a task has moved along. */
uint64_t indexer_progress(struct indexer *indexer);
/* Waits for it to differ from `seen`. False at the deadline, or once indexer_hurry() is called. */
bool indexer_wait(struct indexer *indexer, uint64_t seen, larder_time deadline);
void indexer_announce(struct indexer *indexer);
void indexer_hurry(struct indexer *indexer);

/* False, with the cause, if its last round failed. */
bool indexer_sound(struct indexer *indexer, struct larder_error *error);
/* Whether there is one, every directory has been listed, and the journal replayed. */
bool indexer_ready(struct indexer *indexer);
/*
 * Whether the web server may start: every directory has been listed, and each entry that was
 * interrupted is in effect, or is held up by a fault.
 */
bool indexer_started(struct indexer *indexer);

/*
 * How the layers above write to the index, and wait for the indexer.
 *
 * In the daemon, writes are queued to the indexer's thread. A command makes its few writes itself,
 * and leaves the caches' files to the indexer, which it runs for a while if no other process does.
 */
#pragma once

#include "engine/handle/handle.h"

bool access_write(struct larder *larder, enum db_access access, db_writer *write, void *context,
                  struct larder_error *error);

/* For a visitor's request, which must not wait for another program to give up the write lock. */
bool access_write_unless_locked(struct larder *larder, enum db_access access, db_writer *write,
                                void *context, struct larder_error *error);

/* Runs inside a read transaction. */
typedef bool db_condition(struct db *db, void *context);
/*
 * Sees to it that some indexer is at work, and waits until the condition holds or `timeout` runs
 * out. A command that runs the indexer itself waits for as long as it takes.
 */
bool access_await(struct larder *larder, db_condition *holds, void *context, larder_time timeout,
                  struct larder_error *error);
/* The same, but for a condition that needs no indexer. */
bool access_watch(struct larder *larder, db_condition *holds, void *context, larder_time timeout,
                  struct larder_error *error);

/*
 * The threads that work through the queue: refresh-concurrency of them, in the process that runs
 * the indexer. That is the daemon, or without one a command that waits for its own run.
 */
#pragma once

#include "engine/index/refresh_queue.h"
#include "engine/indexer/indexer.h"

struct refresher *refresher_start(struct larder *larder, struct indexer *indexer,
                                  struct larder_error *error);
/* After a reload. No thread runs until some refresh-via is set. */
void refresher_adjust(struct refresher *refresher);
/* What is being fetched stays queued. */
void refresher_stop(struct refresher *refresher);

/*
 * For a command. Waits until the run has nothing queued or the time is up, and does the work itself
 * while no daemon does. The gateway's requests need the daemon, so they are then left queued.
 * `show` may be NULL.
 */
bool refresher_await(struct larder *larder, int64_t run, larder_time timeout,
                     void (*show)(const struct refresh_progress *progress),
                     struct larder_error *error);

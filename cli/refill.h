/* What `warm` and `--refresh` share: waiting for a run of the queue, and saying what came of it. */
#pragma once

#include "cli/options.h"
#include "engine/index/refresh_queue.h"

struct refill {
    struct refresh_progress progress;
    struct buffer examples[REFETCH_RESULT_COUNT];
};

#define REFILL(name) AUTO(refill_free) struct refill name = {0}
void refill_free(struct refill *refill);

/* Shows a progress bar on a terminal. */
bool refill_await(struct larder *larder, int64_t run, larder_time timeout, struct refill *refill,
                  struct larder_error *error);
/* The counts, and a line for each reason. */
void refill_print(const struct refill *refill);
/* After an invalidation with --refresh. With no daemon to fetch for it, the command does. */
void refill_after(const struct invocation *invocation, int64_t entry, larder_time timeout);

/* Sends each target what the journal owes it, on a thread of its own, so that none waits for
 * another. */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/forwards.h"

/* For the daemon, at its start and after a reload. */
bool forwarder_start(struct larder *larder, struct larder_error *error);
void forwarder_stop(struct larder *larder);

/*
 * For a command: waits until no target is still waiting for the entry, and leaves their states.
 * With no daemon it sends by itself. Unless `is_patient`, it does only that, and gives up at the
 * first error.
 */
bool forwarder_await(struct larder *larder, int64_t entry, larder_time timeout, bool is_patient,
                     struct buffer *states, struct larder_error *error);

/* Purges a URL that no site has, which tries the address, the credentials and the scope there. */
bool forwarder_try(const struct target *target, struct larder_error *error);

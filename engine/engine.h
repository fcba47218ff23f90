/* The top of the engine: it opens a handle (larder.h), and starts and stops the layers below. */
#pragma once

#include "engine/handle/handle.h"

/* Makes this process the daemon. Call it before other threads use the handle. */
bool engine_serve(struct larder *larder, struct larder_error *error);

/*
 * For a daemon whose identity is lost or that `must_move`, while no other thread uses the handle:
 * opens the state again, and starts over on it. After a failure the handle has no indexer, every
 * transaction fails, and this may be tried again.
 */
bool engine_reopen(struct larder *larder, struct larder_error *error);

/*
 * Reads the configuration file again. On failure the old configuration stays. One thread at a time.
 */
bool engine_reload(struct larder *larder, struct larder_error *error);

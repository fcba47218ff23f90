/*
 * Without a fence, nginx's files do not say when the origin was asked, but its log does. A fill
 * that was in flight during an invalidation is removed at once, and one that began later is spared
 * its sweeps. A file for which no line can be found is swept as before.
 */
#pragma once

#include "engine/handle/handle.h"
#include "engine/traffic/batch.h"

bool late_fills_settle(struct larder *larder, const struct batch *batch,
                       struct larder_error *error);

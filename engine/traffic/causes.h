/* Why a hit selects no row, as far as the index shows. */
#pragma once

#include "engine/index/unreached.h"

/* Inside a transaction. */
enum unreached_cause cause_find(struct db *db, const struct config *config, const struct uri *uri,
                                larder_time hit_at, bool was_purged);

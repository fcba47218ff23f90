/* Compares the logged hits with the index, by the rules in index/unreached.h. */
#pragma once

#include "engine/handle/handle.h"
#include "engine/traffic/batch.h"

/* Notes the suspects among a batch's hits. It takes a sample if there are too many pages. */
bool audit_batch(struct larder *larder, const struct batch *batch, struct larder_error *error);
/* After each look at the logs: turns suspects into proofs. */
bool audit_conclude(struct larder *larder, struct larder_error *error);

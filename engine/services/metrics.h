/* Metrics, in Prometheus's text format. */
#pragma once

#include "engine/indexer/access.h"

bool metrics_put(struct larder *larder, struct buffer *out, struct larder_error *error);

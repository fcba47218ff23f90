/* Metrics, in Prometheus's text format. */
#pragma once

#include "engine/events/scope.h"
#include "engine/indexer/access.h"

bool metrics_put(struct larder *larder, const struct scope *scope, struct buffer *out,
                 struct larder_error *error);

/* The findings that are quick to make, and so can be shown at every request. */
#pragma once

#include "engine/services/findings.h"
#include "engine/services/indexing.h"

#define IS_UNREADABLE "is missing, or has files that larder cannot read"

/*
 * Faults that `check`, /health, `larder health`, `larder status`, the page and the daemon's log at
 * its start all show. A new one belongs here, unless it is slow to find. Call it outside any
 * transaction. The findings name only URIs within `scope`, which may be NULL, and paths only if
 * that is everything.
 */
void health_find_faults(struct larder *larder, const struct scope *scope,
                        struct findings *findings);

/*
 * Those faults, whatever makes larder unavailable, and a summary of the troubled files, which
 * `check` reports in detail. With `local`, the fleet's state is no outage. `visit`
 * is as for indexing_status().
 */
bool health_find(struct larder *larder, const struct scope *scope, bool local,
                 struct findings *findings, status_visitor *visit, void *context,
                 struct larder_error *error);

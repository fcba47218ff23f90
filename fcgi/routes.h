/* The API: finds the resource for a request, and checks who is asking. */
#pragma once

#include "fcgi/exchange.h"

/* A pool_handler that needs no context. */
void routes_handle(struct exchange *exchange, void *context);
/* For a stream: fails if its token has been revoked since. */
bool routes_check_token(const struct exchange *exchange, struct larder_error *error);

/* For a resource that needs no token: the scope of a good one, or NULL. */
const struct scope *routes_scope_if_any(struct exchange *exchange);

/* A resource answers and returns true, or sets the error for a problem details answer. */
typedef bool resource(struct exchange *exchange, struct larder_error *error);

resource post_invalidate;
resource get_invalidations, get_invalidation;
resource get_responses, get_details, get_paths, get_activity, get_hits, get_why;
resource post_responses, post_failures, get_lookup;
resource get_uncacheable, put_uncacheable, delete_uncacheable;
resource get_health, get_stats, get_metrics, get_description, get_token;
resource get_alto_directory, get_alto_resource, post_alto_resource;
resource post_alto_updates, post_alto_control;
resource get_page, get_mount;

resource answer_plugin;

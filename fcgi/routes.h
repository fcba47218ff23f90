/* The API: finds the resource for a request, and checks who is asking. */
#pragma once

#include "engine/services/invalidation.h"
#include "fcgi/exchange.h"

/* A pool_handler that needs no context. */
void routes_handle(struct exchange *exchange, void *context);
/* For an answer that lasts: fails if its token has been revoked since. */
bool routes_check_token(const struct exchange *exchange, struct larder_error *error);

/* A resource answers and returns true, or sets the error for a problem details answer. */
typedef bool resource(struct exchange *exchange, struct larder_error *error);

resource post_invalidate;
resource get_invalidations, get_invalidation;
resource get_responses;
resource post_responses, post_failures, get_lookup;
resource get_uncacheable, put_uncacheable, delete_uncacheable;
resource get_health, get_stats, get_metrics, get_description;
resource get_alto_directory, get_alto_resource, post_alto_resource;
resource post_alto_updates, post_alto_control;
resource get_page, get_page_style, get_page_script, get_mount;

resource legacy_purge;

struct manner {
    bool dry_run;
    /* Writes a success's members in place of the usual ones, or is NULL. */
    void (*put)(struct buffer *out, const struct receipt *receipt, const void *context);
    const void *context;
    /* A second event that the answer must be true of too, or NULL. */
    const struct event *also;
};

/* For any route in: carries out an event whose scope has been checked, and answers. */
void answer_event(struct exchange *exchange, const struct event *event,
                  const struct manner *manner);

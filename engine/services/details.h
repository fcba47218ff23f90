/* Everything that is known about one URI, for `larder show` and the operator's page. */
#pragma once

#include "engine/services/invalidation.h"
#include "engine/services/listing.h"
#include "engine/services/uncacheable.h"

/* A trait (traits.h) as it may be shown. */
struct shown_trait {
    enum trait_source source;
    enum trait_state state;
    char *name;
    char *value;    /* NULL unless it is shown */
    int64_t masked; /* from 1; among one URI's variants, equal values have equal numbers */
};

struct shown_variant {
    const struct listed *listed;
    struct shown_trait *traits;
    size_t trait_count;
    struct larder_error trouble; /* why its file could not be read, if so */
};

/* What it is given is valid only during the visit. */
typedef void variant_visitor(void *context, const struct shown_variant *variant);

struct details {
    int64_t variants;     /* that were visited */
    bool more;            /* there are more than the limit */
    int64_t invalidation; /* the latest that selects it, even if trimmed or out of scope; or 0 */
};

/* The event is of one URI, which the scope covers. */
bool details_visit(struct larder *larder, const struct scope *scope, const struct event *event,
                   int64_t limit, variant_visitor *visit, void *context, struct details *details,
                   struct larder_error *error);
/*
 * Appends the same to an open JSON object, with that invalidation and the uncacheable rules. Only
 * the scope * is told of files.
 */
bool details_put(struct larder *larder, const struct scope *scope, const struct event *event,
                 int64_t limit, struct buffer *out, struct details *details,
                 struct larder_error *error);

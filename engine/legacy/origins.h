/* Works out which origins a purge plugin means, which it seldom says. */
#pragma once

#include "engine/legacy/forms.h"

/* Pure. `known` is a list of the origins that the caches hold. Applies the scope. */
bool legacy_event(const struct plugin_purge *asked, const struct scope *scope,
                  const struct buffer *known, const struct event_limits *limits,
                  struct event *event, struct larder_error *error);

/* An address, "localhost" or "varnish". */
bool legacy_looks_internal(const char *host);

/* How much of `known` legacy_event() depends on. */
enum origins_needed {
    ORIGINS_NONE,
    ORIGINS_SOME, /* to learn the Host's ports, or to refuse a site outside the scope */
    ORIGINS_ALL,  /* one that is missing goes unpurged */
};
enum origins_needed legacy_needs_origins(const struct plugin_purge *asked,
                                         const struct scope *scope);

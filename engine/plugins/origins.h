/* Works out which origins a purge plugin means, which it seldom says. */
#pragma once

#include "engine/plugins/forms.h"

/* Pure. `known` is a list of the origins that the caches hold. Applies the scope. */
bool plugin_purge_event(const struct plugin_purge *asked, const struct scope *scope,
                        const struct buffer *known, const struct event_limits *limits,
                        struct event *event, struct larder_error *error);

/* How much of `known` plugin_purge_event() depends on. */
enum origins_needed {
    ORIGINS_NONE,
    ORIGINS_SOME, /* to learn the Host's ports, or to refuse a site outside the scope */
    ORIGINS_ALL,  /* one that is missing goes unpurged */
};
enum origins_needed plugin_purge_needs_origins(const struct plugin_purge *asked,
                                               const struct scope *scope);

/* The sections that follow from what the operator says, rather than from the server's files. */
#pragma once

#include "cli/init/draft.h"

struct site_options {
    struct buffer origins; /* a list, normalized */
    const char *backend;   /* or NULL */
    bool wordpress;
};

/* A [site] for each origin, for a server that has no cache of its own. */
bool sites_add_gateway(struct draft *draft, const struct site_options *options,
                       struct larder_error *error);
/* Lets WordPress's purge plugins in from this machine. */
bool sites_add_wordpress_client(struct draft *draft, const struct buffer *origins,
                                struct larder_error *error);

/* The sections that follow from what the operator says, rather than from the server's files. */
#pragma once

#include "cli/init/draft.h"

struct site_options {
    struct buffer origins; /* a list, normalized */
    const char *backend;   /* or NULL */
    const char *php_user;  /* or NULL */
    bool wordpress;
    bool purge_client; /* for WordPress plugins that send no token */
};

/* A [site] for each origin, for a server that has no cache of its own. */
bool sites_add_gateway(struct draft *draft, const struct site_options *options,
                       struct larder_error *error);
/* Appends the line that tells larder's files for lighttpd which hosts they apply to. */
void sites_add_lighttpd_hosts(struct buffer *out, const struct buffer *origins);
/* Lets WordPress's purge plugins in from this machine. */
bool sites_add_wordpress_client(struct draft *draft, const struct buffer *origins,
                                struct larder_error *error);
/* Appends what the draft's base lacks for these sites, and leaves out the caches that are not
 * theirs. */
bool sites_add_missing(struct buffer *out, struct draft *draft, const struct site_options *options,
                       struct larder_error *error);
/* Appends a name for the site's files and sections. */
void sites_add_name(struct buffer *out, const char *origin);

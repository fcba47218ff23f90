/* What the parts of the check share. */
#pragma once

#include "engine/indexer/access.h"
#include "engine/services/findings.h"

#define APACHE_REWRITE_FIX                                                                         \
    "Do the rewrite in the virtual host, as apache-wordpress.conf does, and purge the origin."

struct checker {
    struct larder *larder;
    const struct config *config;
    bool has_daemon;
    struct findings *findings;
};

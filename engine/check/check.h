/* Looks for whatever would make purges miss. */
#pragma once

#include "engine/indexer/access.h"

#define APACHE_REWRITE_FIX                                                                         \
    "Do the rewrite in the virtual host, as apache-wordpress.conf does, keep CacheQuickHandler "   \
    "on, and purge the origin."

struct finding {
    bool problem;      /* otherwise only a note */
    const char *topic; /* one fixed word, for scripts */
    const char *cache; /* or NULL */
    const char *what;
    const char *fix;
};

typedef void finding_visitor(void *context, const struct finding *finding);

/* It tries files as the user that it runs as. False only if it could not finish. */
bool check_run(struct larder *larder, finding_visitor *visit, void *context,
               struct larder_error *error);

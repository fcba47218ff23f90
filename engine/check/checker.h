/* What the parts of the check share. */
#pragma once

#include "engine/indexer/access.h"

#define APACHE_REWRITE_FIX                                                                         \
    "Do the rewrite in the virtual host, as apache-wordpress.conf does, and purge the origin."

struct finding {
    bool problem;      /* otherwise only a note */
    const char *topic; /* one fixed word, for scripts */
    const char *cache; /* or NULL */
    const char *what;
    const char *fix;
};

typedef void finding_visitor(void *context, const struct finding *finding);

struct checker {
    struct larder *larder;
    const struct config *config;
    bool has_daemon;
    finding_visitor *visit;
    void *context;
};

/* Returns `!problem`. `cache` may be NULL. */
bool found(const struct checker *checker, bool problem, const char *topic,
           const struct cache *cache, const char *fix, const char *format, ...) PRINTF(6, 7);

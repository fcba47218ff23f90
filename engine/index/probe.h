/*
 * Small questions about what is stored, on a budget: once that is spent, every answer is "no".
 * All run inside a transaction.
 */
#pragma once

#include "engine/index/walk.h"

struct prober {
    struct db *db;
    const struct config *config;
    int64_t budget; /* in probes: index seeks, or walks of a few steps */
};

struct origins {
    struct origin list[32];
    size_t count;
};

/* Adds it if it is new, and there is room. */
void origins_include(struct origins *origins, const struct origin *origin);

/* Whether the selector selects any row, by an alias or otherwise. */
bool probe_selects(struct prober *prober, enum selector_type type, const char *selector,
                   const char *group);
/* Whether it is a site's, or the index has lately had a response that may be from it. */
bool probe_origin(struct prober *prober, const struct origin *origin);
/*
 * Adds the stored origins of the same host, or else of the other hosts that sort nearest to it.
 * What a key lacks is taken from `like`.
 */
void probe_origins(struct prober *prober, const struct origin *like, bool same_host,
                   struct origins *origins);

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

/* Whether the selector selects any row, by an alias or otherwise. */
bool probe_selects(struct prober *prober, enum selector_type type, const char *selector,
                   const char *group);
/* Whether it is a site's, or the index has lately had a response that may be from it. */
bool probe_origin(struct prober *prober, const struct origin *origin);

/* Appends the origins of the host to a list of strings. What a key lacks is taken from `like`. */
void probe_origins_of(struct prober *prober, const struct origin *like, struct buffer *origins);
/* The same for the other hosts that sort nearest to it. */
void probe_origins_near(struct prober *prober, const struct origin *like, struct buffer *origins);

/* These two append to a list of strings, from the rows that the host may reach. */

/* Targets that start with the text. */
void probe_completions(struct prober *prober, const char *host, const char *start,
                       struct buffer *targets);
/* The text in other letter cases, as the start of a target or else of a group's name. */
void probe_spellings(struct prober *prober, const char *host, bool of_group, const char *text,
                     struct buffer *spellings);

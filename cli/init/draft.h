/*
 * The larder.conf being written. Nothing else writes to it, so this is where text from the server's
 * files is made harmless, and where each section is proved to load.
 */
#pragma once

#include "cli/init/tree.h"
#include "engine/config/config.h"

struct draft {
    struct buffer sources;  /* a list of the files that were asked for */
    struct buffer users;    /* a list of those that the servers' workers run as */
    struct buffer warnings; /* a list of those that concern no one cache */
    struct buffer body;     /* the sections, with their comments */
    struct buffer settings; /* the sections that load, without comments */
    struct buffer names;    /* a list of the sections' */
    size_t usable;
};

/* One cache, as the server's configuration describes it. */
struct proposal {
    const struct directive *source;
    const char *type;
    struct buffer name, path, key, origin; /* the last two may be empty */
    struct buffer warnings;
    bool suggests_https;
    bool left_out; /* the warnings say why */
};

void draft_free(struct draft *draft);
void proposal_free(struct proposal *proposal);

/* Adds to a list of warnings. `about` may be NULL. */
void warn(struct buffer *warnings, const struct directive *about, const char *format, ...)
    PRINTF(3, 4);

/* Without a `user`, takes the owner of the cache's directory, if there is one. */
void draft_add_user(struct draft *draft, const char *user, const struct proposal *proposal);
/* A section that larder would refuse or misread is written as a comment, with the reason. */
bool draft_add(struct draft *draft, struct proposal *proposal, struct larder_error *error);
/* Prints the file, and logs the general warnings. */
bool draft_print(struct draft *draft, struct larder_error *error);

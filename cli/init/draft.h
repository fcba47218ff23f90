/*
 * The larder.conf being written. Nothing else writes to it, so this is where text from the server's
 * files is made harmless, and where each section is proved to load.
 */
#pragma once

#include "cli/init/tree.h"
#include "engine/config/config.h"

struct proposal;

struct draft {
    struct buffer sources;  /* a list of the files that were asked for */
    struct buffer included; /* a list of those that they include, and the directories searched */
    struct buffer users;    /* a list of those that the servers' workers run as */
    struct buffer warnings; /* a list of those that concern no one cache */
    struct buffer said;     /* a list of all the warnings, for the terminal */
    struct buffer body;     /* the sections, with their comments */
    struct buffer settings; /* the sections that load, without comments */
    struct buffer names;    /* a list of the sections' */
    size_t usable;

    /* A list of the origins that the operator has named, or NULL. */
    const struct buffer *given_origins;

    struct buffer main_file; /* absolute, of the server being read; empty for standard input */
    struct buffer servers;   /* a list of the kinds that have a usable cache */
    struct buffer origins;   /* a list of those whose responses are cached */
    struct buffer faults; /* a list of strings: a cache's path, then what makes its purges miss */
    struct buffer doubts; /* the same, with what may */
    /* Lists of strings: a cache's path, then one word of its proposal's list of that name. */
    struct buffer inherited_no_cache, inherited_bind;
    bool skips_access_rules; /* a cache answers before them */
    /* Set by `init`: the fence for a cache that has none yet. Empty if none is to be proposed. */
    struct buffer new_fence;
    /* A list of strings: a cache's type and name, then one pair of its proposal's list. */
    struct buffer fence_steps;
    bool lacks_includes; /* some could not be read */
    bool has_lighttpd;   /* which has no cache */
    bool has_terminator; /* visitors may seem to come from this machine */
    /* Shown each proposal once it is complete. May be NULL. */
    void (*visit)(void *context, const struct proposal *proposal);
    void *context;
};

/* One cache, as the server's configuration describes it. */
struct proposal {
    const struct directive *source;
    const char *type;
    const char *module;               /* for nginx: "proxy" or the like */
    struct buffer name, path, origin; /* the last may be empty */
    struct keys keys;                 /* only the settings */
    struct buffer origins;            /* a list of those that it caches for */
    struct buffer warnings;
    struct buffer faults;   /* warnings of what is certain, which fail `check` */
    struct buffer doubts;   /* warnings of what may make purges miss, which `check` notes */
    struct buffer fence;    /* the directory that its locations name, if they do */
    struct buffer unfenced; /* a list of what its locations need for a fence */
    bool lacks_fence_lines; /* one of Apache's hosts does */
    /* The fence to set up, or NULL; and a list of pairs for that: what to do, and any lines. */
    const char *new_fence;
    struct buffer fence_steps;
    struct buffer fence_roots; /* a list of the directories through which they reach it */
    larder_time fetch_timeout; /* the longest that any waits for a response's headers, or 0 */
    struct buffer inherited_no_cache, inherited_bind; /* as in struct fenced_location */
    larder_time max_stale; /* 0 if the server has no use for expired files; may be NEVER */
    const char *max_stale_reason;
    bool has_own_key, lacks_host, has_scheme, has_server_name; /* true of any of its keys */
    const struct directive *terminator_sign;                   /* or NULL */
    bool has_terminator, suggests_https, is_https;             /* as public_origin.h settles them */
    bool left_out;                                             /* the warnings say why */
};

void draft_free(struct draft *draft);
void proposal_free(struct proposal *proposal);

/* Adds to a list of warnings. `about` may be NULL. */
void warn(struct buffer *warnings, const struct directive *about, const char *format, ...)
    PRINTF(3, 4);

/* Whether deploy/larder.service lets larder change what is at that path. */
bool draft_unit_may_write(const char *path);
/* The fence that the cache's locations name, or else the draft's new one if it will do, or NULL. */
const char *draft_choose_fence(const struct draft *draft, const struct proposal *proposal);
/* If the cache has a fence in part, what that lacks becomes a fault. */
void draft_fault_fence_gaps(struct proposal *proposal);
/* Without a `user`, takes the owner of the cache's directory, if there is one. */
void draft_add_user(struct draft *draft, const char *user, const struct proposal *proposal);
/* A section that larder would refuse or misread is written as a comment, with the reason. */
bool draft_add(struct draft *draft, struct proposal *proposal, struct larder_error *error);
/* Appends the lines that describe a cache's keys. */
void draft_add_keys(struct buffer *out, const struct keys *keys);
/* Appends a duration, or NEVER, as larder.conf has it. */
void draft_add_duration(struct buffer *out, larder_time duration);
/* Wraps it, and makes it harmless. */
void draft_add_comment(struct buffer *out, const char *format, ...) PRINTF(2, 3);
/* The state directory that the file names, given the configuration that it replaces or NULL. */
const char *draft_state(const struct config *old);
/* Appends the whole file. `old` gives the state directory and the socket, or is NULL. */
void draft_add_text(struct buffer *out, struct draft *draft, const struct config *old);

/*
 * The larder.conf being written. Nothing else writes to it, so this is where text from the server's
 * files is made harmless, and where each section is proved to load.
 */
#pragma once

#include "cli/init/tree.h"
#include "engine/config/config.h"
#include "engine/services/findings.h"

/* One cache, as the server's configuration describes it. */
struct proposal {
    const struct directive *source;
    const char *type;
    const char *module;               /* for nginx: "proxy" or the like */
    struct buffer name, path, origin; /* the last may be empty */
    struct keys keys;                 /* only the settings */
    struct buffer origins;            /* a list of those that it caches for */
    struct findings findings;
    struct buffer fence;      /* the directory that its locations name, if they do */
    struct findings unfenced; /* what its locations need for a fence */
    bool lacks_fence_lines;   /* one of Apache's hosts does */
    /* The fence to set up, or NULL; and a list of pairs for that: what to do, and any lines. */
    const char *new_fence;
    struct buffer fence_steps;
    struct buffer fence_roots; /* a list of the directories through which they reach it */
    larder_time fetch_timeout; /* the longest that any waits for a response's headers, or 0 */
    struct buffer inherited_no_cache, inherited_bind; /* as in struct fenced_location */
    struct buffer rule_fault; /* why one of its locations ignores the uncacheable rules, if so */
    larder_time max_stale;    /* 0 if the server has no use for expired files; may be NEVER */
    const char *max_stale_reason;
    bool has_own_key, lacks_host, has_scheme, has_server_name; /* true of any of its keys */
    const struct directive *terminator_sign;                   /* or NULL */
    bool has_terminator, suggests_https, is_https;             /* as public_origin.h settles them */
    bool needs_names;                                          /* though its keys have the host */
    bool left_out;                                             /* the findings say why */
};

struct draft {
    struct buffer sources;    /* a list of the files that were asked for */
    struct buffer included;   /* a list of those that they include, and the directories searched */
    struct buffer main_file;  /* absolute, of the server last read; empty for standard input */
    struct directive root;    /* of that server; earlier ones' directives are gone */
    struct buffer users;      /* a list of those that the servers' workers run as */
    struct findings findings; /* those that concern no one cache */
    struct proposal *caches;
    size_t count, usable;

    struct buffer body;     /* the sections, with their comments */
    struct buffer settings; /* the sections that load, without comments */
    struct buffer names;    /* a list of the sections' */
    struct buffer servers;  /* a list of the kinds that have a usable cache */
    struct buffer origins;  /* a list of those whose responses are cached */

    /* Set by `init`: a list of the origins that the operator has named, or NULL. */
    const struct buffer *given_origins;
    /* Set by `init`: the fence for a cache that has none yet. Empty if none is to be proposed. */
    struct buffer new_fence;
    /* Set by `init`: the configuration that a site is being added to, or NULL. */
    const struct config *base;
    struct buffer log_directory; /* Set by `init`: where the servers are to write traffic logs. */

    bool skips_access_rules; /* a cache answers before them */
    bool lacks_includes;     /* some could not be read */
    bool has_lighttpd;       /* which has no cache */
    bool has_terminator;     /* visitors may seem to come from this machine */
};

#define DRAFT(name) AUTO(draft_free) struct draft name = {0}
void draft_free(struct draft *draft);

/* Appends an empty proposal, which may move the earlier ones. */
struct proposal *draft_propose(struct draft *draft, const struct directive *source,
                               const char *type, struct larder_error *error);
/* The next after `previous`, or the first if that is NULL, whose directory is `path`. */
const struct proposal *draft_find(const struct draft *draft, const char *path,
                                  const struct proposal *previous);
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_PROPOSAL_AT(item, draft, path)                                                        \
    for (const struct proposal *item = NULL; (item = draft_find(draft, path, item));)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Adds a finding about a server's files. `about` may be NULL. */
void warn(struct findings *findings, enum severity severity, const struct directive *about,
          const char *format, ...) PRINTF(4, 5);

/* Whether deploy/larder.service lets larder change what is at that path. */
bool draft_unit_may_write(const char *path);
/* The fence that the cache's locations name, or else the draft's new one if it will do, or NULL. */
const char *draft_choose_fence(const struct draft *draft, const struct proposal *proposal);
/* If the cache has a fence in part, what that lacks becomes a fault. */
void draft_fault_fence_gaps(struct proposal *proposal);
/*
 * Writes a complete proposal's section. One that larder would refuse or misread is written as a
 * comment, with the reason. `user` is the workers', or empty for the owner of the directory.
 */
bool draft_add(struct draft *draft, struct proposal *proposal, const char *user,
               struct larder_error *error);
/* The base's cache in the proposal's directory, or NULL. */
const struct cache *draft_base_cache(const struct draft *draft, const struct proposal *proposal);
void draft_add_section(struct buffer *out, const struct draft *draft,
                       const struct proposal *proposal);
/* Appends a server-name line with those of its hosts that `known` lacks. That may be NULL. */
void draft_add_names(struct buffer *out, const struct proposal *proposal,
                     const struct cache *known);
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

/* All that is known of how one nginx cache makes its keys, and so of how to read them. */
#pragma once

#include "engine/keys/template.h"

/* A setting that is given several times, each time with a list of strings. */
struct lines {
    struct buffer *list;
    size_t count;
};

struct keys {
    /* The settings. */
    struct buffer texts;       /* a list of the templates; empty for nginx's default */
    struct lines variables;    /* each is a name without its "$", and then every value */
    struct lines server_names; /* each is what one server block answers to */
    struct buffer rewritten;   /* a list of patterns for paths, and perhaps "$args" */

    /* What keys_prepare() makes of them. */
    struct key_template *templates;
    size_t count;
    uint64_t forms;        /* those, other than FORM_EXACT, that its aliases can have */
    bool merges_spellings; /* Apache's: see decoded.h */
    bool has_unnamed;      /* whether they can be at UNNAMED_HOST */
};

void keys_free(struct keys *keys);
/* Also makes it empty again. */
void lines_free(struct lines *lines);
/* Takes over the words. False without memory. */
bool lines_add(struct lines *lines, struct buffer *words);
/* `has_origin` says whether the cache has an origin for keys that lack a host. */
bool keys_prepare(struct keys *keys, bool has_origin, struct larder_error *error);
/* Appends the settings, for a fingerprint. */
void keys_add_text(struct buffer *out, const struct keys *keys);

/* A list of strings: the variable's name and then its values. NULL if they are not known. */
const struct buffer *keys_values(const struct keys *keys, struct slice name);
/* Whether http and https are stored apart. */
bool keys_have_scheme(const struct keys *keys);
/* Whether a `server-name` has exactly this host. */
bool keys_name_host(const struct keys *keys, const char *host);
/* Whether the decoded path may be the result of a rewrite. */
bool keys_may_be_rewritten(const struct keys *keys, struct slice path);

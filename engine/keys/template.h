/* One of nginx's *_cache_key lines, taken apart. */
#pragma once

#include "engine/keys/alias.h"

#define DEFAULT_KEY "$scheme$proxy_host$request_uri"

enum key_field {
    KEY_LITERAL,
    KEY_SCHEME,
    KEY_METHOD,
    KEY_HOST,      /* without a port */
    KEY_AUTHORITY, /* the Host header */
    KEY_SERVER_NAME,
    KEY_UPSTREAM,
    KEY_PORT,
    KEY_TARGET,       /* as the client sent it */
    KEY_PATH,         /* decoded, and perhaps rewritten */
    KEY_MARK,         /* "?" or nothing */
    KEY_QUERY,        /* perhaps rewritten */
    KEY_MARKED_QUERY, /* those two in a row */
    KEY_SLICE,
    KEY_OTHER,
};

struct key_part {
    enum key_field field;
    struct slice source; /* as written: a literal, or "$name" */
    struct slice name;   /* of a variable */
    bool is_private;     /* it may hold a cookie or a credential */
};

enum {
    MOST_PARTS = 48,
    NO_PART = MOST_PARTS
};

struct key_template {
    const char *text;
    struct key_part parts[MOST_PARTS];
    size_t count;
    /*
     * The parts from which the URL is read, or NO_PART. A path that its query follows directly is
     * one part with it.
     */
    size_t scheme, host, target, query;
    int form; /* of the target, when it is known where that ends */
};

/*
 * The template points into `text`. With `query_is_rewritten`, $args is not taken for the visitor's.
 */
bool key_template_parse(const char *text, bool query_is_rewritten, struct key_template *template,
                        struct larder_error *error);
/* Whether both make the same keys, however they are spelled. */
bool key_template_equal(const struct key_template *a, const struct key_template *b);
/* Whether nothing about the part's value is known, unless a `variable` setting lists them. */
bool key_part_is_free(const struct key_template *template, size_t index);
/* The form of a target that runs on into other text. */
int key_template_open_form(const struct key_template *template);

/* Takes "$name" or "${name}" off the text, which starts with "$". False if it is malformed. */
bool key_take_variable(const char **text, struct slice *name);

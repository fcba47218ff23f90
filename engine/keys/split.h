/* Every way in which a template could have made a key. Each way is called a reading. */
#pragma once

#include "engine/keys/keys.h"

/* The slices point into the key. */
struct key_reading {
    const struct key_template *template;
    enum scheme scheme;
    struct slice host, target, query;
    bool open; /* any prefix of the target would do as well */
    /* Whether another reading takes some of it for a cookie or a credential. */
    bool host_is_private, target_is_private;
};

enum {
    MOST_READINGS = 256
};

struct key_readings {
    struct key_reading list[MOST_READINGS];
    size_t count;
    struct key_reading likeliest;              /* no template unless one was found */
    struct slice likeliest_values[MOST_PARTS]; /* what it gives each part of its template */
    bool incomplete;                           /* there were too many to find them all */
};

/* What makes one reading likelier than another. */
struct key_hints {
    const char *host; /* that of the cache's origin, or "" */
    bool is_partial;  /* the response is a 206, so the key probably has a slice */
};

void key_split(const struct keys *keys, struct slice key, struct key_hints hints,
               struct key_readings *readings);

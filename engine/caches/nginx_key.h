/* Recovers a URL from an nginx cache key, given the template that made the key. */
#pragma once

#include "engine/http/uri.h"

enum key_field {
    KEY_LITERAL,
    KEY_SCHEME,
    KEY_METHOD,
    KEY_HOST,      /* without a port */
    KEY_AUTHORITY, /* the Host header */
    KEY_UPSTREAM,
    KEY_PORT,
    KEY_TARGET,
    KEY_SLICE,
};

struct key_part {
    enum key_field field;
    struct slice literal;
};

struct key_template {
    struct key_part parts[24];
    size_t count;
    bool has_host;
    bool fuses_scheme_and_host; /* as $scheme$host does */
    bool open_ended;            /* after the target, a space and then anything */
};

/* The template points into `text`. NULL means nginx's default key. */
bool key_template_parse(const char *text, struct key_template *template,
                        struct larder_error *error);

/*
 * What the key leaves out comes back as SCHEME_ANY, PORT_ANY or an empty host. The error never
 * quotes the key, which may hold a cookie.
 */
bool key_template_match(const struct key_template *template, struct slice key, struct uri *uri,
                        struct larder_error *error);

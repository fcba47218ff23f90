/* For each server: NAME_syntax.c reads its files, and NAME_caches.c finds the caches in them. */
#pragma once

#include "cli/init/draft.h"
#include "cli/init/reader.h"

#define GOOD_KEY "$scheme://$host$request_uri"

/* Each is a reader's `parse`. */
bool nginx_parse(struct reader *reader, const char *file, const char *text,
                 struct directive *block);
bool apache_parse(struct reader *reader, const char *file, const char *text,
                  struct directive *block);
/* Takes the variables that Debian's apache2ctl sets from "envvars", beside the main file. */
void apache_read_environment(struct reader *reader);

/* `directory` is that of the main file. */
bool nginx_propose(const struct directive *root, const char *directory, struct draft *draft,
                   struct larder_error *error);
bool apache_propose(const struct directive *root, struct draft *draft, struct larder_error *error);

/* A location that passes requests upstream through a cache. */
struct use {
    const struct directive *pass;
    const struct directive *key; /* NULL for the default */
    struct buffer zones;         /* a list of those it may name; empty if it could be any */
};

/* The variables of nginx's configuration (nginx_variables.c). */

/* Whether the word is that variable and nothing else. */
bool nginx_is_variable(const char *word, struct slice name);
/*
 * Appends to a list every value that `set`, `map` and the like give the variable, as seen from the
 * location. They may have variables in them. False if it can have others.
 */
bool nginx_variable_values(const struct directive *location, struct slice name,
                           struct buffer *values);
/* Appends to a list the keys that this one stands for, with variables that hide a URL written out.
 */
void nginx_expand_key(const struct directive *location, const char *key, struct buffer *keys);

/* The settings that describe a zone's keys (nginx_keys.c). */

/* Adds those for one location. `directive` is "proxy_cache_key" or the like. */
void nginx_add_keys(const struct use *use, const char *directive, struct proposal *zone);
/* Once every location has been added. */
void nginx_finish_keys(struct proposal *zone);

/* Warns if a location loses nginx-wordpress.conf's rules. `module` is "proxy" or the like. */
void nginx_check_personal(const struct directive *location, const char *module,
                          struct buffer *faults);

/* The fence (nginx_fence.c). Once the zone has all its keys, call the first for each location. */
void nginx_survey_fence(const struct directive *location, const char *module,
                        struct proposal *zone);
void nginx_finish_fence(struct proposal *zone);

/* Warns of the rewrites that hide a URL from the host's cache (apache_rewrites.c). */
void apache_check_rewrites(const struct directive *host, struct proposal *cache);

/* How visitors reach an nginx `server` block (nginx_sites.c). */

/* Appends the names that it answers to, wildcards and patterns included, to a list. */
void nginx_site_names(const struct directive *server, struct buffer *names);
/* Appends to a list its likeliest public origin under each of its plain names. */
void nginx_site_origins(const struct directive *server, struct buffer *origins);
/* A directive which suggests that TLS ends in front of this location's server, or NULL. */
const struct directive *nginx_terminator_sign(const struct directive *location);

/* Where nginx's path is not the one that the visitor sent (nginx_paths.c). */

/* Appends to a list what the `rewritten` setting should have for the server block. */
void nginx_rewritten_paths(const struct directive *server, struct buffer *patterns);
/* Warns if the default key would have another. */
void nginx_check_upstream_path(const struct directive *pass, struct buffer *warnings);

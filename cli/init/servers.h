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

/* How visitors reach an nginx `server` block (nginx_sites.c). */

/* Appends the names that it answers to, wildcards and patterns included, to a list. */
void nginx_site_names(const struct directive *server, struct buffer *names);
/* Appends its likeliest public origin, or nothing if it has no plain name. */
void nginx_site_origin(const struct directive *server, struct buffer *origin);
/* A directive which suggests that TLS ends in front of this location's server, or NULL. */
const struct directive *nginx_terminator_sign(const struct directive *location);

/* Warns if nginx's default key would not have the path that the visitor sent (nginx_paths.c). */
void nginx_check_upstream_path(const struct directive *pass, struct buffer *warnings);

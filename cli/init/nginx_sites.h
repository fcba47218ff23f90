/* How visitors reach an nginx server block, as far as its own directives tell. */
#pragma once

#include "cli/init/tree.h"

/* Appends the names that it answers to, wildcards and patterns included, to a list. */
void nginx_site_names(const struct directive *server, struct buffer *names);
/* Appends to a list its likeliest public origin under each of its plain names. */
void nginx_site_origins(const struct directive *server, struct buffer *origins);
/* A directive which suggests that TLS ends in front of this location's server, or NULL. */
const struct directive *nginx_terminator_sign(const struct directive *location);

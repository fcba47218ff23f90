/* The uncacheable rules as nginx or Apache configuration. */
#pragma once

#include "engine/handle/handle.h"

/* In nginx: the variable that is true for what the rules select, and what its map looks at. */
#define RULES_VARIABLE "$larder_uncacheable"
#define RULES_SUBJECT "$host $request_method $request_uri "
/* Those that can cache. */
#define NGINX_MODULES "proxy", "fastcgi", "uwsgi", "scgi"

/* Appends the word by which a rule's line tests a request, as that server reads it. */
void server_rules_add_condition(struct buffer *out, const char *server, const struct uri *uri,
                                bool prefix);
/* Appends configuration that keeps "nginx" or "apache" from storing what the rules select. */
bool server_rules_put(struct larder *larder, const char *server, struct buffer *out,
                      struct larder_error *error);

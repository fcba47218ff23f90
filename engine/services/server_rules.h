/* The uncacheable rules as nginx or Apache configuration. */
#pragma once

#include "engine/handle/handle.h"

/* Appends the word by which a rule's line tests a request, as that server reads it. */
void server_rules_add_condition(struct buffer *out, const struct rule_syntax *syntax,
                                const struct uri *uri, bool prefix);
/* Appends configuration that keeps that kind of cache from storing what the rules select. */
bool server_rules_put(struct larder *larder, const char *server, struct buffer *out,
                      struct larder_error *error);

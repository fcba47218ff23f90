/* The uncacheable rules as nginx or Apache configuration. */
#pragma once

#include "engine/handle/handle.h"

/* Appends configuration that keeps "nginx" or "apache" from storing what the rules select. */
bool server_rules_put(struct larder *larder, const char *server, struct buffer *out,
                      struct larder_error *error);

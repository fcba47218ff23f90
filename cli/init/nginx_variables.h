/* What nginx's configuration says of the values that a variable can have. */
#pragma once

#include "cli/init/tree.h"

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

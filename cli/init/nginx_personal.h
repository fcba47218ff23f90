/*
 * deploy/nginx-wordpress.conf keeps logged-in users out of the cache with lines in the server
 * block. A location that has such lines of its own inherits none of them.
 */
#pragma once

#include "cli/init/draft.h"

/* Adds a fault if the location loses those rules, or its server block skips them. */
void nginx_check_personal(const struct directive *location, struct proposal *zone);

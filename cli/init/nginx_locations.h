/* Which requests nginx gives to which location. */
#pragma once

#include "cli/init/tree.h"

/* The path or regular expression, without its modifier. "" for any other block. */
const char *nginx_location_pattern(const struct directive *location);
bool nginx_location_is_prefix(const struct directive *location);
/*
 * The location for the path that a rewrite makes, or else the block. Regular expressions are not
 * run, so it is a guess.
 */
const struct directive *nginx_likely_location(const struct directive *block, const char *path);

/* The part of `larder check` that reads the web servers' own files. */
#pragma once

#include "engine/check/checker.h"

/* Reports where the configuration differs from what `init` would write, so that purges miss. */
void compare_with_servers(const struct checker *checker);

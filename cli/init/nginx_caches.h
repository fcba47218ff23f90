/* nginx's cache zones, and the keys under which the locations that use them store responses. */
#pragma once

#include "cli/init/draft.h"

/* `directory` is that of the main file. */
bool nginx_propose(const struct directive *root, const char *directory, struct draft *draft,
                   struct larder_error *error);

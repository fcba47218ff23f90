/* What `init --write` does with a draft: larder's own files, and what is left to the operator. */
#pragma once

#include "cli/init/sites.h"

/* Fails if there is a file that the operator may have written. */
bool install_check_vacant(const char *path, struct larder_error *error);
/* Writes the configuration, keeping any that was there as PATH.old, or else adds to the draft's
 * base, and prints the next steps. */
bool install_draft(const char *path, const struct buffer *text, const struct draft *draft,
                   const struct site_options *options, struct larder_error *error);

/* From a web server's main file to a draft of the sections for its caches. */
#pragma once

#include "cli/init/draft.h"

/* Lists the main files that may fill the cache: its `server-config`, or else the usual ones. */
void survey_find_files(const struct cache *cache, struct buffer *paths);

/* "-" is standard input. */
bool survey_file(const char *path, struct draft *draft, struct larder_error *error);
/* All that survey_find_files() finds. With NULL, the usual files of every kind of server. */
bool survey_installed(const struct cache *cache, struct draft *draft, struct larder_error *error);

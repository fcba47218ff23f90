/* From a web server's main file to a draft of the sections for its caches. */
#pragma once

#include "cli/init/draft.h"

/* Appends to a list the usual main files that exist, of a kind of server or with NULL of all. */
void survey_find_files(const char *server, struct buffer *paths);

/* "-" is standard input. */
bool survey_file(const char *path, struct draft *draft, struct larder_error *error);
/* The same, and leaves the directives in `root`, for the caller to free. */
bool survey_tree(const char *path, struct draft *draft, struct directive *root,
                 struct larder_error *error);
/* All that survey_find_files() finds. */
bool survey_installed(const char *server, struct draft *draft, struct larder_error *error);

/* From the INI file and the environment to a struct config. */
#pragma once

#include "engine/config/config.h"

/* A NULL path means $LARDER_CONFIG, else /etc/larder/larder.conf. */
const char *config_choose_path(const char *path);
/*
 * Chooses the path in that way. LARDER_ variables override the file, and if they name a cache or a
 * fleet, the default file may be missing. Errors name the file and line, or the variable.
 */
struct config *config_load(const char *path, struct larder_error *error);
/* `text` is decoded already. Relative paths in it are taken from `path`'s directory. */
struct config *config_parse(const char *path, const char *text, struct larder_error *error);

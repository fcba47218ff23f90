/* Which of Apache's directives and files bear on what one host caches. In doubt, they do. */
#pragma once

#include "cli/init/tree.h"

/* A virtual host has the main server's directives too, if it serves the directory they are for. */
bool apache_applies_to(const struct directive *directive, const struct directive *host);
/* Whether it is an AllowOverride that lets .htaccess rewrite. */
bool apache_allows_rewrites(const struct directive *directive);
/* Whether the host obeys the rewrites in that .htaccess file. */
bool apache_obeys_file(const struct directive *host, const char *path);
/* Whether a CacheEnable covers the path. A relative one is in `directory`, a file system's path. */
bool apache_may_store(const struct directive *host, const char *directory, const char *path);

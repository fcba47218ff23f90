/*
 * A RewriteRule in .htaccess or <Directory> starts the request again, as an ErrorDocument does, and
 * Apache's cache sees only the second. One in the virtual host does not, and leaves the others
 * nothing to do. With CacheQuickHandler Off, the key also follows [PT], a new query,
 * FallbackResource and DirectoryIndex.
 */
#pragma once

#include "cli/init/draft.h"

/* Warns of those that make pages share a key, or take every page. The traffic log shows the rest.
 */
void apache_check_rewrites(const struct directive *host, struct proposal *cache);

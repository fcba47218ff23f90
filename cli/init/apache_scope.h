/* Which of Apache's directives and files bear on what one host caches. In doubt, they do. */
#pragma once

#include "cli/init/tree.h"

/* A virtual host has the main server's directives too, if it serves the directory they are for. */
bool apache_applies_to(const struct directive *directive, const struct directive *host);
/* Whether the cache answers first of all, and so takes its keys from the request as it came. */
bool apache_has_quick_handler(const struct directive *host);
/* Whether every request goes to a backend, so that no file is looked for. */
bool apache_proxies_all(const struct directive *host);

/* Whether it is an AllowOverride that allows one of these classes of directive, such as "Limit". */
bool apache_allows(const struct directive *directive, const char *classes);
typedef void apache_line_visitor(const struct directive *host, const struct buffer *words,
                                 const char *path, void *context);
/*
 * Visits the lines of the .htaccess files that may have such directives: those in the document
 * root, and in the directories directly beneath it. False if the document root is unknown.
 */
bool apache_visit_files(const struct directive *host, const char *classes,
                        apache_line_visitor *visit, void *context);
/* Whether a CacheEnable covers the path. A relative one is in `directory`, a file system's path. */
bool apache_may_store(const struct directive *host, const char *directory, const char *path);

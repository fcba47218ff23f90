/* From a web server's main file to a draft of the sections for its caches. */
#pragma once

#include "cli/init/draft.h"

#define NGINX_FILE "/etc/nginx/nginx.conf"
#define APACHE_FILE "/etc/apache2/apache2.conf"
#define LIGHTTPD_FILE "/etc/lighttpd/lighttpd.conf"

/* "-" is standard input. */
bool survey_file(const char *path, struct draft *draft, struct larder_error *error);
/* Those of the three above that exist. */
bool survey_installed(struct draft *draft, struct larder_error *error);

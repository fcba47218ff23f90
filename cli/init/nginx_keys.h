/* The settings that say how a zone's keys are made: key, variable, server-name and rewritten. */
#pragma once

#include "cli/init/draft.h"

#define GOOD_KEY "$scheme://$host$request_uri"

/* Adds those for one location, given its proxy_pass or the like. */
void nginx_add_keys(const struct directive *pass, struct proposal *zone);
/* Once every location has been added. */
void nginx_finish_keys(struct proposal *zone);
/* Warns if the location has the default key, and that would not hold the visitor's path. */
void nginx_check_default_key(const struct directive *pass, struct proposal *zone);
/* Whether the `rewrite` sends the client elsewhere, rather than change the path within nginx. */
bool nginx_redirects(const struct directive *rewrite);

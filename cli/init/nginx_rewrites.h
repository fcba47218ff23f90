/* $uri and nginx's default key have the path as the upstream gets it, after any rewrite. */
#pragma once

#include "cli/init/draft.h"

#define GOOD_KEY "$scheme://$host$request_uri"

/* Appends to a list the words of the `rewritten` setting that a cached location needs. */
void nginx_add_rewritten_paths(const struct directive *cached, const char *module,
                               struct buffer *patterns);
/* Gives no verdict, which only the traffic log can. */
void nginx_advise_on_default_key(const struct directive *pass, struct proposal *zone);
/* Whether the `rewrite` sends the client elsewhere, rather than change the path within nginx. */
bool nginx_redirects(const struct directive *rewrite);

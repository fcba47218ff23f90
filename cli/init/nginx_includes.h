/*
 * Whether deploy/nginx-purge.conf and deploy/nginx-wordpress.conf take effect where they are
 * included. An earlier rewrite can skip their lines, and a block that has its own *_cache_bypass or
 * *_no_cache inherits none.
 */
#pragma once

#include "cli/init/draft.h"

/* Adds a fault for each rule that the location loses, theirs or the site's own. */
void nginx_check_includes(const struct directive *location, struct proposal *zone);
/* Sets the zone's `rule_fault` if the uncacheable rules do not apply to the location. */
void nginx_check_rules(const struct directive *location, struct proposal *zone);

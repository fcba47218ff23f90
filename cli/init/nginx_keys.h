/* The settings that say how a zone's keys are made: key, variable, server-name and rewritten. */
#pragma once

#include "cli/init/draft.h"

/* Adds those for one location, given its proxy_pass or the like. */
void nginx_add_keys(const struct directive *pass, struct proposal *zone);
/* Once every location has been added. */
void nginx_finish_keys(struct proposal *zone);

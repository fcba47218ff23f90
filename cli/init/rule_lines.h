/* Finds the lines of `larder uncacheable config` in a web server's configuration. */
#pragma once

#include "engine/services/confirmation.h"

/* Fills in the evidence for its cache. It has none if no file that can be read fills the cache. */
void rule_lines_find(struct server_evidence *evidence);

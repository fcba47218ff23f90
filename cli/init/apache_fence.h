/* The lines that put a fence (engine/caches/fence.h) into Apache's configuration. */
#pragma once

#include "cli/init/draft.h"

void apache_add_fence_lines(struct buffer *out, const char *fence);

/* Notes whether a host that fills the cache has the lines, and how long it waits for a backend. */
void apache_survey_fence(const struct directive *host, struct proposal *cache);
/* Once all its hosts have been seen. */
void apache_finish_fence(const struct draft *draft, struct proposal *cache);

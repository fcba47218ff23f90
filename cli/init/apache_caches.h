/* Apache's disk caches: one for each CacheRoot that the main server or a virtual host fills. */
#pragma once

#include "cli/init/draft.h"

bool apache_propose(const struct directive *root, struct draft *draft, struct larder_error *error);

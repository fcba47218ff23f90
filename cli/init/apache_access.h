/* Apache's quick handler serves a stored page before any access rule is looked at. */
#pragma once

#include "cli/init/draft.h"

/* False, with a fault that names one rule, if the host has both. */
bool apache_check_access(const struct directive *host, struct proposal *cache);

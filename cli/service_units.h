/* Fitting larder's systemd units, which are written for Debian, to the server that was found. */
#pragma once

#include "cli/init/draft.h"

/* Prints the overrides that the units need for the draft's user and paths, if they need any. */
void service_units_print_overrides(const struct draft *draft);

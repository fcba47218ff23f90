#pragma once

#include "engine/config/config.h"

/* Checks what no one setting can show. On failure `line` is that of the section at fault. */
bool settings_finish(struct config *config, int *line, struct larder_error *error);

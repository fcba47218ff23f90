/* Looks for whatever would make purges miss. */
#pragma once

#include "engine/check/checker.h"

/* It tries files as the user that it runs as. False only if it could not finish. */
bool check_run(struct larder *larder, finding_visitor *visit, void *context,
               struct larder_error *error);
/* Logs what is wrong with this process's user and mounts, which takes no database to find. */
void check_log_surroundings(const struct config *config);

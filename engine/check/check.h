/* Looks for whatever would make purges miss. */
#pragma once

#include "engine/check/checker.h"

/* It tries files as the user that it runs as. False only if it could not finish. */
bool check_run(struct checker *checker, struct larder_error *error);

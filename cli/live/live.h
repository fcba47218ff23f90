/* `check --live`: proves the set-up by fetching a page through the real server, and purging it. */
#pragma once

#include "engine/check/checker.h"

/*
 * Reports each step as a finding. `via` is where to connect, or NULL.
 * False only if it could not finish.
 */
bool live_check(const struct checker *checker, const char *url, const char *via,
                struct larder_error *error);

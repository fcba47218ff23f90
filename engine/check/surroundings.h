/* Whether larder runs where it can follow the server: its user, its mounts and its processes. */
#pragma once

#include "engine/check/checker.h"

void check_surroundings(const struct checker *checker);
/* Logs the same findings, which take no database to make. */
void check_log_surroundings(const struct config *config);

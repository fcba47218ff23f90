#pragma once

#include "engine/check/checker.h"

/* Inside a read transaction. */
void check_misses(const struct checker *checker, struct db *db);

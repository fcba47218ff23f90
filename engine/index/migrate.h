/* Brings a database up to date. Its version is the number of migrations applied to it. */
#pragma once

#include "engine/index/db.h"

/* Whether it lacks a migration. False if that cannot be read. */
bool db_is_outdated(struct db *db);
/* Applies the migrations of schema/ that the file lacks. Refuses a newer or foreign database. */
bool db_migrate(struct db *db, struct larder_error *error);

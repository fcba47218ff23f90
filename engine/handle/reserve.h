/*
 * Disk space that is kept for the database, in the file "reserve". Another program would take freed
 * space at once, so it is given up only piece by piece, and allocated to the file that needs it.
 */
#pragma once

#include "engine/handle/handle.h"

/* Brings the reserve to the size that fits the database and the disk, if the disk has room to
 * spare. */
void reserve_fill(const struct larder *larder, int64_t database_size);
/* Frees a quarter of it, if the disk is all but full. False if it did not. */
bool reserve_release(const struct larder *larder);

/*
 * For the daemon's indexer, just before a commit. Sets space aside in the log, and for every page
 * in the database's own file, so that a checkpoint can always finish and the log be emptied. Dooms
 * the transaction if that is not possible.
 */
void reserve_cover_commit(struct larder *larder, struct db *db, int log);

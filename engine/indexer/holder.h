/*
 * Keeps removed files open beyond the process's limit on descriptors. That limit applies to each
 * table of descriptors, so a holder is a thread with a table of its own.
 */
#pragma once

#include "engine/caches/cache.h"

struct holder;

/* Puts a holder of the files on a list, and empties `files`. False if it changed nothing. */
bool holders_add(struct holder **list, struct removed_files *files);
/* Has the first close its files, and does not wait. Once it has, takes it off the list and is true.
 */
bool holders_release(struct holder **list);
/* Has all of them do so, and waits. */
void holders_stop(struct holder **list);

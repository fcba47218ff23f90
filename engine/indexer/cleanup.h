/*
 * What the daemon does about removed files after it has answered, on the file workers.
 *
 * Most of the cost of removing a file is in freeing its blocks, which the kernel does at the last
 * close. So files are unlinked while open, and closed here. A crash closes them too. Later, a kind
 * of cache that has placeholders is given one for each.
 *
 * Zero does neither: files are freed as they are removed.
 */
#pragma once

#include "engine/index/rows.h"
#include "engine/indexer/holder.h"
#include "engine/indexer/workers.h"

struct delayed_task {
    struct file_task task;
    larder_time due; /* on the steady clock; 0 while it has no work */
};

struct cleanup {
    struct workers *workers;
    /* Of each pair, the indexer fills the first while a task empties the second. */
    struct removed_files held, closing;
    struct buffer waiting, placing; /* for each file: its cache's address, directory and name */
    size_t placed;                  /* the bytes of `waiting` that have been taken from it */
    struct holder *holders;         /* of the files for which `held` had no room */
    size_t holder_count;
    larder_time busy_since; /* on the steady clock; 0 while no long job is running */
    struct delayed_task close, place;
    larder_time next_tending; /* of the placeholders that there are */
};

void cleanup_start(struct cleanup *cleanup, struct workers *workers);
/* The row's file has been removed, or made invalid. */
void cleanup_add(struct cleanup *cleanup, const struct row *row);
/* So many files are about to be removed. No other thread may be removing any. */
void cleanup_make_room(struct cleanup *cleanup, size_t count);
/*
 * For the indexer, between its rounds. While a long job `is_busy`, it leaves the disk to that for
 * a time. Returns how soon to call again.
 */
larder_time cleanup_tend(struct cleanup *cleanup, const struct config *config, bool is_busy);
void cleanup_stop(struct cleanup *cleanup, const struct config *config);

/* Applies the journal: a job (job.h) for each entry, in turns, so that none delays the others. */
#pragma once

#include "engine/indexer/scanner.h"

struct applier {
    const struct round *round;
    struct scanner *scanner;
    struct job *jobs; /* oldest first */
    int64_t last_entry;
    larder_time last_invalidation;
    size_t replays;
    size_t holding_start;
    bool fences_are_clean;
};

/* Makes jobs of any new entries, and then is true. Moves the fences. Drain inotify next. */
bool applier_load(struct applier *applier);
/* Returns how soon any job can go on. Sets `progressed` if an entry has moved along. */
larder_time applier_run(struct applier *applier, bool *progressed);
/* About once a second. */
void applier_clean_fences(struct applier *applier);
/* Makes the links that are missing. */
void applier_mend_fences(struct applier *applier);
/* For when the clock has been set back. */
void applier_clamp_times(struct applier *applier);
void applier_free(struct applier *applier);

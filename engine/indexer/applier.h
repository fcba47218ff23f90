/* Applies the journal: a job (job.h) for each entry, in turns, so that none delays the others. */
#pragma once

#include "engine/caches/stopped_fills.h"
#include "engine/indexer/scanner.h"

enum {
    SENDERS = 61
};

struct applier {
    const struct round *round;
    struct scanner *scanner;
    struct job *jobs; /* oldest first */
    int64_t last_entry;
    larder_time last_invalidation;
    size_t replays;
    size_t holding_start;
    bool fences_are_clean;
    struct stopped_fills stopped;
    int64_t turns, sender_turns[SENDERS]; /* how many long jobs have had, and each sender's last */
    bool is_busy;                         /* a long job can go on at once */
    bool gave_way;                        /* the last round gave none of them a turn */
};

/* Makes jobs of any new entries, and then is true. Moves the fences. Drain inotify next. */
bool applier_load(struct applier *applier);
/* Returns how soon any job can go on. */
larder_time applier_run(struct applier *applier, struct round_call *call);
/* About once a second. */
void applier_clean_fences(struct applier *applier);
/* Makes the links that are missing. */
void applier_mend_fences(struct applier *applier);
/* For when the clock has been set back. */
void applier_clamp_times(struct applier *applier);
void applier_free(struct applier *applier);

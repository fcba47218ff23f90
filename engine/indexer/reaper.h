/* Changes the rows of purged and invalidated responses, after the answer has been given. */
#pragma once

#include "engine/index/rows.h"
#include "engine/indexer/round.h"

struct reaper {
    const struct round *round;
    bool is_lasting; /* a command's indexer is not, so it leaves nothing for later */
    int64_t backlog; /* no fewer than the rows that wait */
    larder_time due; /* on the steady clock */
};

void reaper_begin(struct reaper *reaper);
/* As rows_invalidate_lazily(), while the backlog is within its bound. */
bool reaper_invalidate(struct reaper *reaper, const struct row *row, int64_t by,
                       enum change change);
/* Works until there is other work. Returns how soon to call again. */
larder_time reaper_run(struct reaper *reaper, const struct round_call *call);

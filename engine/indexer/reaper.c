#include "engine/indexer/reaper.h"

#include "engine/base/clock.h"
#include "engine/indexer/throttle.h"

enum {
    MOST_BACKLOG = 250000,
    STEP = 16
};

/* Purges often come in bursts. */
#define DELAY (100 * MILLISECOND)
/* Rows that are deleted together share the pages that are written. */
#define LONGEST_SLICE (20 * MILLISECOND)

void reaper_begin(struct reaper *reaper)
{
    reaper->backlog = db_number(reaper->round->db, SQL_STORED_COUNT_DEFERRED);
}

bool reaper_invalidate(struct reaper *reaper, const struct row *row, int64_t by, enum change change)
{
    struct db *db = reaper->round->db;
    if (!reaper->is_lasting || reaper->backlog >= MOST_BACKLOG)
        return rows_invalidate(db, row, by, change);
    if (!reaper->backlog)
        reaper->due = clock_steady() + DELAY;
    bool changed = rows_invalidate_lazily(db, row, by, change);
    reaper->backlog += changed;
    return changed;
}

larder_time reaper_run(struct reaper *reaper, const struct round_call *call)
{
    struct throttle throttle = {.active = true};
    larder_time began = clock_steady();
    /* After progress, an answer is waiting for the round to end. */
    if (reaper->backlog && (began < reaper->due || call->progressed))
        return larger(reaper->due - began, MILLISECOND);
    for (int done = 1; reaper->backlog; done++) {
        reaper->backlog =
            rows_reap(reaper->round->db, reaper->round->config) ? reaper->backlog - 1 : 0;
        if (done % STEP)
            continue;
        if (clock_steady() > began + LONGEST_SLICE || call->writes_wait(call->context))
            return 0;
        throttle_offer(&throttle);
    }
    return NEVER;
}

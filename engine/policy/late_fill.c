#include "engine/policy/late_fill.h"

/* The early sweep comes after this fraction of the window. */
enum {
    EARLY_DIVISOR = 10
};

bool late_fill_possible(struct fill fill, int64_t latest_id, larder_time latest_at)
{
    if (fill.epoch != LARDER_NO_EPOCH)
        return fill.epoch < latest_id;
    return latest_id && fill.at <= latest_at + fill.window;
}

struct decision late_fill_judge(struct fill fill, struct tombstones tombstones, larder_time now)
{
    bool purge = late_fill_possible(fill, tombstones.purge_id, tombstones.purge_at);
    if (!purge && !late_fill_possible(fill, tombstones.id, tombstones.at))
        return (struct decision){0};
    /*
     * One that arrived within the window may well be the new response. Refusing all of those would
     * flood the origin, so it is served until the next of two sweeps. Origins mostly answer long
     * before the window ends, so the early sweep takes most of the old responses.
     */
    larder_time early = tombstones.at + fill.window / EARLY_DIVISOR;
    larder_time end = fill.at <= early ? early : tombstones.at + fill.window;
    if (fill.epoch == LARDER_NO_EPOCH && fill.at > tombstones.at && now < end)
        return (struct decision){.review_at = end};
    return (struct decision){.by = purge ? tombstones.purge_id : tombstones.id, .purge = purge};
}

#include "engine/policy/late_fill.h"

/* Each sweep comes this many times as long after the invalidation as the one before. */
enum {
    SWEEP_FACTOR = 10
};

bool late_fill_possible(struct fill fill, int64_t latest_id, larder_time latest_at)
{
    if (fill.epoch != LARDER_NO_EPOCH)
        return fill.epoch < latest_id;
    return latest_id && fill.at <= latest_at + fill.window;
}

/*
 * One that arrived within the window may well be the new response. Refusing all of those would
 * flood the origin, so it is served until the next sweep. Origins mostly answer long before the
 * window ends, so the first sweep takes most of the old responses. 0 if it is certainly old.
 */
static larder_time sweep_time(struct fill fill, larder_time invalidated_at, bool skips_first)
{
    if (fill.epoch != LARDER_NO_EPOCH || fill.at <= invalidated_at)
        return 0;
    larder_time first = fill.window / SWEEP_FACTOR;
    if (fill.first_sweep)
        first = smaller(first, fill.first_sweep);
    larder_time delay = first;
    while (delay && delay < fill.window &&
           (fill.at > invalidated_at + delay || (skips_first && delay == first)))
        delay *= SWEEP_FACTOR;
    return invalidated_at + (delay ? smaller(delay, fill.window) : fill.window);
}

struct decision late_fill_judge(struct fill fill, struct tombstones tombstones, larder_time now)
{
    bool purge = late_fill_possible(fill, tombstones.purge_id, tombstones.purge_at);
    bool hard = purge || late_fill_possible(fill, tombstones.hard_id, tombstones.hard_at);
    bool latest = !fill.was_expired && late_fill_possible(fill, tombstones.id, tombstones.at);
    if (!hard && !latest)
        return (struct decision){0};
    /* A soft purge lets old ones be served a while, so with a refresh it needs no early sweep. */
    larder_time due =
        smaller(hard ? sweep_time(fill, tombstones.hard_at, false) : NEVER,
                latest ? sweep_time(fill, tombstones.at, tombstones.refreshes) : NEVER);
    if (now < due)
        return (struct decision){.review_at = due};
    return purge  ? (struct decision){tombstones.purge_id, CHANGE_PURGE, 0, tombstones.purge_at}
           : hard ? (struct decision){tombstones.hard_id, CHANGE_INVALIDATE, 0, tombstones.hard_at}
                  : (struct decision){tombstones.id, CHANGE_EXPIRE, 0, tombstones.at};
}

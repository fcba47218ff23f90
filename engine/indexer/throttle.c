#include "engine/indexer/throttle.h"

#include <sched.h>

#define BETWEEN_OFFERS (MILLISECOND / 5)

void throttle_offer(struct throttle *throttle)
{
    if (!throttle->active)
        return;
    larder_time now = clock_steady();
    if (!throttle->resumed_at)
        throttle->resumed_at = now;
    if (now < throttle->resumed_at + BETWEEN_OFFERS)
        return;
    throttle->credit += now - throttle->resumed_at;
    /* On a saturated machine each offer costs a whole time slice, and purges may be waiting. */
    if (throttle->credit > 0)
        sched_yield();
    throttle->resumed_at = clock_steady();
    throttle->credit -= throttle->resumed_at - now;
}

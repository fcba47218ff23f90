#include "engine/indexer/throttle.h"

#include <sched.h>

enum {
    /* One for the web server, and one for the gateway. */
    SPARED_PROCESSORS = 2
};

#define BETWEEN_OFFERS (MILLISECOND / 5)

size_t throttle_spare_threads(void)
{
    cpu_set_t usable;
    /* It fails if there are more processors than the set can hold. */
    int count = sched_getaffinity(0, sizeof usable, &usable) ? CPU_SETSIZE : CPU_COUNT(&usable);
    return count > SPARED_PROCESSORS ? (size_t)(count - SPARED_PROCESSORS) : 0;
}

void throttle_offer(struct throttle *throttle)
{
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

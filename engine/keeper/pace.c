#include "engine/keeper/pace.h"

#include <sched.h>

enum {
    /* One for the web server, and one for the gateway. */
    SPARED_PROCESSORS = 2
};

#define BETWEEN_OFFERS (MILLISECOND / 5)

size_t pace_spare_threads(void)
{
    cpu_set_t usable;
    /* It fails if there are more processors than the set can hold. */
    int count = sched_getaffinity(0, sizeof usable, &usable) ? CPU_SETSIZE : CPU_COUNT(&usable);
    return count > SPARED_PROCESSORS ? (size_t)(count - SPARED_PROCESSORS) : 0;
}

void pace_offer(struct pace *pace)
{
    larder_time now = clock_steady();
    if (!pace->resumed_at)
        pace->resumed_at = now;
    if (now < pace->resumed_at + BETWEEN_OFFERS)
        return;
    pace->credit += now - pace->resumed_at;
    /* On a saturated machine each offer costs a whole time slice, and purges may be waiting. */
    if (pace->credit > 0)
        sched_yield();
    pace->resumed_at = clock_steady();
    pace->credit -= pace->resumed_at - now;
}

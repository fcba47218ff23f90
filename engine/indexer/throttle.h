/*
 * Keeps work that nobody waits for from holding up visitors. The kernel may leave a thread that has
 * just woken behind a busy one until its next tick, which is several hits' worth of time, whatever
 * their priorities. So such work leaves processors free, and often offers its own.
 */
#pragma once

#include "engine/base/clock.h"

struct throttle {
    larder_time resumed_at; /* after the last offer, on the steady clock; 0 before the first */
    larder_time credit;     /* time worked, less time given away */
};

/* How many threads may be started beside the caller's. */
size_t throttle_spare_threads(void);
/* To be called often. On average it gives away no more time than the caller has worked. */
void throttle_offer(struct throttle *throttle);

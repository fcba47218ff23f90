/*
 * Keeps work that is not urgent from holding up visitors. The kernel may leave a thread that has
 * just woken behind a busy one until its next tick, which is several hits' worth of time, whatever
 * their priorities. So such work often offers its processor to others.
 */
#pragma once

#include "engine/base/clock.h"

struct throttle {
    bool active;            /* or the work goes at full speed */
    larder_time resumed_at; /* after the last offer, on the steady clock; 0 before the first */
    larder_time credit;     /* time worked, less time given away */
};

/* To be called often. On average it gives away no more time than the caller has worked. */
void throttle_offer(struct throttle *throttle);

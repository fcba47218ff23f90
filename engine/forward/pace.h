/* Keeps requests within a rate for each minute. Times are on the steady clock. */
#pragma once

#include "engine/base/base.h"

/* Zero is one that has made none. */
struct pace {
    int64_t counts[62]; /* for each of the latest seconds */
    int64_t second;
    larder_time last_at;
};

/* When the next may be made. The fuller the minute, the longer it waits, so that more can merge. */
larder_time pace_next(struct pace *pace, int64_t rate, larder_time now);
void pace_count(struct pace *pace, larder_time now);

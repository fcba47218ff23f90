/* What the daemon has done since it started. Any thread may add to these. */
#pragma once

#include "engine/policy/refetch.h"

enum gateway_result {
    RESULT_HIT,
    RESULT_STALE,
    RESULT_REVALIDATED,
    RESULT_MISS,
    RESULT_PASS,
    RESULT_ERROR,
    RESULT_COUNT
};

/* The upper bounds of the histogram of how long invalidations take. */
#define DURATION_BOUNDS                                                                            \
    MILLISECOND, 5 * MILLISECOND, 25 * MILLISECOND, 100 * MILLISECOND, SECOND / 2, 5 * SECOND / 2, \
        10 * SECOND, MINUTE, NEVER

struct counters {
    _Atomic int64_t durations[COUNT(((larder_time[]){DURATION_BOUNDS}))];
    _Atomic larder_time duration_sum;
    _Atomic int64_t matched;
    _Atomic int64_t late_fills;
    _Atomic int64_t files_read;
    _Atomic int64_t overflows;
    _Atomic int64_t evictions;
    _Atomic int64_t failed_reloads;
    _Atomic int64_t gateway[RESULT_COUNT];
    _Atomic int64_t refreshes[CLASS_COUNT];
    _Atomic int64_t api[6]; /* by the first digit of the status */
};

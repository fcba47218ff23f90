#include "engine/forward/pace.h"

static int64_t *count_at(struct pace *pace, int64_t second)
{
    return &pace->counts[(uint64_t)second % COUNT(pace->counts)];
}

static void advance(struct pace *pace, larder_time now)
{
    for (size_t i = 0; i < COUNT(pace->counts) && pace->second < now / SECOND; i++)
        *count_at(pace, ++pace->second) = 0;
    pace->second = now / SECOND;
}

larder_time pace_next(struct pace *pace, int64_t rate, larder_time now)
{
    int64_t used = 0;
    advance(pace, now);
    for (size_t i = 0; i < COUNT(pace->counts); i++)
        used += pace->counts[i];
    if (!rate || !used)
        return now;
    if (used >= rate)
        return (pace->second + 1) * SECOND;
    double share = (double)used / (double)rate;
    /* A high rate stands for a limit on each second. */
    return pace->last_at +
           (rate > 60 ? MINUTE / rate : (larder_time)(share * share * 30 * SECOND / (double)rate));
}

void pace_count(struct pace *pace, larder_time now)
{
    advance(pace, now);
    ++*count_at(pace, pace->second);
    pace->last_at = now;
}

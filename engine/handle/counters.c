#include "engine/handle/counters.h"

void counters_add_invalidation(struct counters *counters, larder_time took, int64_t matched)
{
    static const larder_time bounds[] = {DURATION_BOUNDS};
    size_t bucket = 0;
    while (took > bounds[bucket])
        bucket++;
    counters->durations[bucket]++;
    counters->duration_sum += larger(took, 0);
    counters->matched += matched;
}

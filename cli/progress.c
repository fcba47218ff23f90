#include "cli/progress.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/clock.h"

void progress_show(const char *what, int64_t count)
{
    static larder_time next;
    static bool shown;
    larder_time now = clock_steady();
    if (!what) {
        if (shown)
            fputs("\r\033[K", stderr);
        shown = false;
    } else if (!next) {
        next = now + SECOND / 2;
    } else if (now >= next) {
        fprintf(stderr, "\r%s: %" PRId64 "\033[K", what, count);
        next = now + SECOND / 10;
        shown = true;
    }
}

#include "engine/base/log.h"

#include <stdatomic.h>

#include "engine/base/text.h"

static _Atomic enum log_level wanted;

void log_set_level(enum log_level level)
{
    wanted = level;
}

bool log_wants(enum log_level level)
{
    return level <= wanted;
}

void log_line(enum log_level level, const char *format, ...)
{
    if (level > wanted)
        return;
    char message[2048];
    FORMAT_ARGUMENTS(message, format);

    BUFFER(line);
    text_add_printable(&line, message);
    fprintf(stderr, "larder: %s\n", line.failed ? "out of memory" : buffer_text(&line));
}

bool log_may_repeat(_Atomic int64_t *last_second)
{
    int64_t second = larder_now() / SECOND;
    return atomic_exchange(last_second, second) != second;
}

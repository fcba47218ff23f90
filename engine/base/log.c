#include "engine/base/log.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <sys/stat.h>

#include "engine/base/log_queue.h"

static _Atomic enum log_level wanted;
static _Atomic bool is_queued;
static _Atomic int64_t dropped, untold;

void log_set_level(enum log_level level)
{
    wanted = level;
}

bool log_wants(enum log_level level)
{
    return level <= wanted;
}

bool log_never_wait(struct larder_error *error)
{
    struct stat status;
    /* A file needs no reader, and loses nothing in a crash if it is written at once. */
    if (is_queued || (fstat(STDERR_FILENO, &status) == 0 && S_ISREG(status.st_mode)))
        return true;
    is_queued = log_queue_start();
    return is_queued || fail(error, LARDER_FAILED, "cannot start a thread");
}

int64_t log_dropped(void)
{
    return dropped + log_queue_failures();
}

static void emit(const char *message)
{
    int64_t missing = atomic_exchange(&untold, 0);
    BUFFER(lines);
    if (missing)
        buffer_format(&lines, "larder: the log could not be written; lines dropped: %" PRId64 "\n",
                      missing);
    buffer_add_text(&lines, "larder: ");
    text_add_printable(&lines, message);
    buffer_add_byte(&lines, '\n');
    const char *text = lines.failed ? "larder: out of memory\n" : lines.data;
    if (is_queued ? log_queue_add(slice_of(text)) : fputs(text, stderr) != EOF)
        return;
    dropped++;
    untold += missing + 1;
}

void log_line(enum log_level level, const char *format, ...)
{
    if (level > wanted)
        return;
    char message[2048];
    FORMAT_ARGUMENTS(message, format);
    emit(message);
}

bool log_may_repeat(_Atomic int64_t *last_second)
{
    int64_t second = larder_now() / SECOND;
    return atomic_exchange(last_second, second) != second;
}

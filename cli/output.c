#include "cli/output.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "engine/base/clock.h"
#include "engine/index/forwards.h"

enum {
    MOST_COLUMNS = 12
};

int output_hold(void)
{
    AUTO(release_descriptor) int memory = memfd_create("larder-output", MFD_CLOEXEC);
    int real = memory < 0 ? -1 : fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    fflush(stdout);
    if (real >= 0 && dup2(memory, STDOUT_FILENO) < 0)
        release_descriptor(&real);
    return real;
}

void output_release(int *real)
{
    if (*real < 0)
        return;
    fflush(stdout);
    AUTO(release_descriptor) int memory = dup(STDOUT_FILENO);
    dup2(*real, STDOUT_FILENO);
    release_descriptor(real);
    char bytes[16384];
    off_t offset = 0;
    for (ssize_t length; (length = pread(memory, bytes, sizeof bytes, offset)) > 0;
         offset += length)
        fwrite(bytes, 1, (size_t)length, stdout);
    fflush(stdout);
}

struct short_text size_text(int64_t bytes)
{
    struct short_text result;
    double size = (double)bytes;
    const char *unit = " KMGTPE";
    for (; size >= 1024; unit++)
        size /= 1024;
    if (*unit == ' ')
        snprintf(result.text, sizeof result.text, "%" PRId64, bytes);
    else
        snprintf(result.text, sizeof result.text, "%.*f%c", size < 10, size, *unit);
    return result;
}

struct short_text relative_text(larder_time instant, larder_time now)
{
    static const struct {
        larder_time size;
        const char *name;
    } units[] = {{DAY, "d"}, {HOUR, "h"}, {MINUTE, "m"}, {SECOND, "s"}};
    struct short_text result;
    larder_time span = imaxabs(instant - now);
    size_t i = 0;
    while (i + 1 < COUNT(units) && span < 2 * units[i].size)
        i++;
    snprintf(result.text, sizeof result.text,
             instant > now ? "in %" PRId64 "%s" : "%" PRId64 "%s ago", span / units[i].size,
             units[i].name);
    return result;
}

const char *plural(int64_t count)
{
    return count == 1 ? "" : "s";
}

const char *entry_state(const struct entry *entry)
{
    return entry->trouble.code ? "stuck" : progress_name(entry->outcome.progress);
}

void entry_describe(struct buffer *out, const struct entry *entry, const struct event *event)
{
    event_summarize(out, event);
    if (entry->hints->count) {
        buffer_add_text(out, "; hint: ");
        hint_describe(out, entry->hints->list);
    }
    for (struct forward_state each = {0}; forward_state_next(entry->forwards, &each);)
        buffer_format(out, "; %s: %s%s%s%s", each.target, each.state, *each.error ? " (" : "",
                      each.error, *each.error ? ")" : "");
    if (entry->trouble.code)
        buffer_format(out, ": %s", entry->trouble.message);
}

static void add_safely(struct buffer *out, const char *format, va_list arguments)
{
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        out->failed = true;
        return;
    }
    text_add_printable(out, text);
    free(text);
}

void print_safely(const char *format, ...)
{
    BUFFER(line);
    va_list arguments;
    va_start(arguments, format);
    add_safely(&line, format, arguments);
    va_end(arguments);
    puts(line.failed ? "(out of memory)" : buffer_text(&line));
}

bool print_json(const struct buffer *json, struct larder_error *error)
{
    if (!json->failed)
        puts(buffer_text(json));
    return buffer_ok(json, error);
}

void stream_element(struct json_stream *stream)
{
    printf("%s\n%s", stream->started ? "," : "[", buffer_text(&stream->element));
    stream->started = true;
    stream->failed |= stream->element.failed;
    buffer_free(&stream->element);
}

bool stream_end(struct json_stream *stream, struct larder_error *error)
{
    puts(stream->started ? "\n]" : "[]");
    return !stream->failed || fail_memory(error);
}

struct table table_new(const char *headings)
{
    struct table table = {0};
    for (struct slice rest = slice_of(headings), heading; slice_next(&rest, "\t", &heading);) {
        strings_add_bytes(&table.cells, heading.data, heading.length);
        table.columns++;
    }
    return table;
}

void table_free(struct table *table)
{
    buffer_free(&table->cells);
}

void table_cell(struct table *table, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_safely(&table->cells, format, arguments);
    va_end(arguments);
    buffer_add_byte(&table->cells, '\0');
}

static int width_of(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

bool table_print(const struct table *table, struct larder_error *error)
{
    int widths[MOST_COLUMNS] = {0};
    bool right[MOST_COLUMNS] = {0};
    if (!buffer_ok(&table->cells, error))
        return false;
    for (int printing = 0; printing <= 1; printing++) {
        size_t index = 0;
        EACH_STRING (cell, &table->cells) {
            size_t column = index % table->columns;
            bool marked = index++ < table->columns && *cell == '>',
                 last = column + 1 == table->columns;
            int width = width_of(cell + marked), padding = widths[column] - width;
            right[column] |= marked;
            widths[column] = (int)larger(widths[column], width);
            if (printing)
                printf("%*s%s%*s%s", right[column] ? padding : 0, "", cell + marked,
                       right[column] || last ? 0 : padding, "", last ? "\n" : "  ");
        }
    }
    return true;
}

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

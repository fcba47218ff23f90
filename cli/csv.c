#include "cli/csv.h"

void csv_free(struct csv *csv)
{
    buffer_free(&csv->cells);
}

static size_t cell_length(const struct csv *csv, const char *text)
{
    return strcspn(text, (char[]){'\n', csv->separator, '\0'});
}

/* A cell is quoted only if it also ends with the quote. So a stray one cannot hide the next rows.
 */
static bool read_quoted(struct csv *csv, struct buffer *cell)
{
    const char *next =
        slice_trim_typed((struct slice){csv->rest, cell_length(csv, csv->rest)}).data;
    int lines = 0;
    if (*next != '"')
        return false;
    for (next++; *next && (*next != '"' || *++next == '"'); next++) {
        lines += *next == '\n';
        buffer_add_byte(cell, *next);
    }
    struct slice after = {next, cell_length(csv, next)};
    if (next[-1] != '"' || slice_trim_typed(after).length)
        return false;
    csv->rest = next + after.length;
    csv->lines_read += lines;
    return true;
}

static void read_cell(struct csv *csv)
{
    BUFFER(quoted);
    struct slice text = {csv->rest, cell_length(csv, csv->rest)};
    if (read_quoted(csv, &quoted)) {
        text = slice_of_buffer(&quoted);
    } else {
        csv->rest += text.length;
        /* Taken for a fragment, a comment would leave the spaces before it in the URI. */
        text = slice_trim_typed(text);
        for (size_t i = 1; i < text.length; i++)
            if (text.data[i] == '#' && is_one_of(text.data[i - 1], " \t"))
                text.length = i;
    }
    text = slice_trim_typed(text);
    strings_add_bytes(&csv->cells, text.data, text.length);
    csv->cells.failed |= quoted.failed;
    csv->width++;
}

/* A table's first cell may be "#", "#12" or "#N/A". */
static bool is_comment(const struct csv *csv, struct slice line)
{
    if (!line.length || line.data[0] != '#')
        return false;
    size_t first = 1;
    while (first < line.length && line.data[first] != csv->separator)
        first++;
    if (first == line.length || line.data[1] == ' ' || text_starts(line.data, "#http"))
        return true;
    return !csv->is_table && (memchr(line.data, ' ', first) || memchr(line.data, ':', first));
}

bool csv_next(struct csv *csv)
{
    while (*csv->rest && !csv->cells.failed) {
        size_t length = strcspn(csv->rest, "\n");
        struct slice line = slice_trim_typed((struct slice){csv->rest, length});
        buffer_cut(&csv->cells, 0);
        csv->width = 0;
        csv->start = line.data;
        csv->line = ++csv->lines_read;
        if (is_comment(csv, line)) {
            csv->rest += length;
        } else {
            for (read_cell(csv); *csv->rest && *csv->rest == csv->separator; read_cell(csv))
                csv->rest++;
        }
        csv->rest += *csv->rest == '\n';
        if (csv->cells.length > csv->width)
            return !csv->cells.failed;
    }
    return false;
}

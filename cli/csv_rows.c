#include "cli/csv_rows.h"

#include <csv.h>

void csv_rows_free(struct csv_rows *rows)
{
    buffer_free(&rows->cells);
}

static void add_cell(void *bytes, size_t length, void *context)
{
    struct csv_rows *rows = context;
    struct slice text = slice_trim_typed((struct slice){length ? bytes : "", length});
    /* Taken for a fragment, a comment would leave the spaces before it in the URI. */
    for (size_t i = 1; i < text.length; i++)
        if (text.data[i] == '#' && is_one_of(text.data[i - 1], " \t") &&
            memmem(text.data, i, "://", 3))
            text = slice_trim_typed((struct slice){text.data, i});
    strings_add_bytes(&rows->cells, text.data, text.length);
    rows->width++;
}

static void end_row(int terminator, void *context)
{
    (void)terminator;
    ((struct csv_rows *)context)->is_whole = true;
}

/* Only a strict row may take several lines, so that a stray quote hides no rows. */
enum quoting {
    QUOTES_STRICT,
    QUOTES_WITHIN_CELLS, /* as in 5" nails */
    QUOTES_AS_TEXT
};

static bool read_row(struct csv_rows *rows, enum quoting quoting)
{
    bool strict = quoting == QUOTES_STRICT;
    struct csv_parser parser;
    const char *rest = rows->rest;
    int lines = 0;
    bool ok = true;
    buffer_cut(&rows->cells, 0);
    rows->width = 0;
    rows->is_whole = false;
    csv_init(&parser, strict ? CSV_STRICT : 0);
    csv_set_delim(&parser, (unsigned char)rows->separator);
    csv_set_quote(&parser, quoting == QUOTES_AS_TEXT ? '\0' : '"');
    do {
        size_t length = strcspn(rest, "\n");
        ok = csv_parse(&parser, rest, length, add_cell, end_row, rows) == length &&
             csv_parse(&parser, "\n", 1, add_cell, end_row, rows) == 1;
        rest += length + (rest[length] == '\n');
        lines++;
    } while (ok && strict && *rest && !rows->is_whole);
    rows->cells.failed |= !ok && csv_error(&parser) != CSV_EPARSE;
    csv_free(&parser);
    if (rows->is_whole) {
        rows->rest = rest;
        rows->lines_read += lines;
    }
    return rows->is_whole;
}

/* A table's first cell may be "#", "#12" or "#N/A". */
static bool is_comment(const struct csv_rows *rows, struct slice line)
{
    if (line.data[0] != '#')
        return false;
    size_t first = slice_before(line, rows->separator).length;
    if (first == line.length || line.data[1] == ' ' || text_starts(line.data, "#http"))
        return true;
    return !rows->is_certain && (memchr(line.data, ' ', first) || memchr(line.data, ':', first));
}

bool csv_rows_next(struct csv_rows *rows)
{
    while (*rows->rest && !rows->cells.failed) {
        size_t length = strcspn(rows->rest, "\n");
        struct slice line = slice_trim_typed((struct slice){rows->rest, length});
        rows->start = line.data;
        rows->line = rows->lines_read + 1;
        if (!line.length || is_comment(rows, line)) {
            rows->rest += length + (rows->rest[length] == '\n');
            rows->lines_read++;
        } else if ((read_row(rows, QUOTES_STRICT) || read_row(rows, QUOTES_WITHIN_CELLS) ||
                    read_row(rows, QUOTES_AS_TEXT)) &&
                   rows->cells.length > rows->width) {
            return !rows->cells.failed;
        }
    }
    return false;
}

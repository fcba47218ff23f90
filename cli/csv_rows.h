/* Rows of cells, as RFC 4180 has them and as spreadsheets write them. */
#pragma once

#include "engine/base/text.h"

struct csv_rows {
    const char *rest; /* of a text whose lines end in LF */
    char separator;   /* NUL for one cell a row */
    bool is_certain;  /* that it is a table, so that "#1 best seller" is a cell and no comment */
    int lines_read;
    /* The latest row. */
    int line;
    const char *start;   /* as written, from its first byte that is not a space */
    struct buffer cells; /* a list of strings, each trimmed */
    size_t width;
    bool is_whole;
};

#define CSV_ROWS(name, ...) AUTO(csv_rows_free) struct csv_rows name = {__VA_ARGS__}
void csv_rows_free(struct csv_rows *rows);

/* Moves to the next row that is neither empty nor a comment. False at the end, or without memory.
 */
bool csv_rows_next(struct csv_rows *rows);

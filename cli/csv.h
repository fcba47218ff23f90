/* Rows of cells, as RFC 4180 has them and as spreadsheets write them. */
#pragma once

#include "engine/base/text.h"

struct csv {
    const char *rest; /* of a text whose lines end in LF */
    char separator;   /* NUL for one cell a row */
    bool is_table;    /* for certain, so that "#1 best seller" is a cell and no comment */
    int lines_read;
    /* The latest row. */
    int line;
    const char *start;   /* as written, from its first byte that is not a space */
    struct buffer cells; /* a list of strings, each trimmed */
    size_t width;
};

#define CSV(name, ...) AUTO(csv_free) struct csv name = {__VA_ARGS__}
void csv_free(struct csv *csv);

/* Moves to the next row that is neither empty nor a comment. False at the end, or without memory.
 */
bool csv_next(struct csv *csv);

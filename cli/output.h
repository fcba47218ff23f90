/* Printing for people. Whatever came from a cache or a client is made safe for a terminal. */
#pragma once

#include "engine/base/json_write.h"
#include "engine/index/journal.h"

/*
 * A full pipe must not keep a transaction open, or the database's log would grow. So for the rest
 * of the scope, standard output is gathered in memory.
 */
#define HOLD_OUTPUT AUTO(output_release) int held_output = output_hold()
/* Returns the real standard output, or -1 if it could not be held. */
int output_hold(void);
void output_release(int *real);

struct short_text {
    char text[32];
};

/* "1.4K", "2h ago". */
struct short_text size_text(int64_t bytes);
struct short_text relative_text(larder_time instant, larder_time now);
/* "" or "s". */
const char *plural(int64_t count);

/* "done", "stuck" and so on. */
const char *entry_state(const struct entry *entry);
/* Appends what it selects, with its first hint and its trouble if it has them. */
void entry_describe(struct buffer *out, const struct entry *entry, const struct event *event);

void print_safely(const char *format, ...) PRINTF(1, 2);
/* Prints the JSON and a newline. */
bool print_json(const struct buffer *json, struct larder_error *error);

/* A JSON array that is printed as it goes, one element a line. */
struct json_stream {
    struct buffer element;
    bool started;
    bool failed;
};
/* Prints and clears `element`. */
void stream_element(struct json_stream *stream);
bool stream_end(struct json_stream *stream, struct larder_error *error);

/* Aligned columns. It is held in memory, so it suits only short results. */
struct table {
    size_t columns;
    struct buffer cells; /* a list of strings */
};
#define TABLE(name, headings) AUTO(table_free) struct table name = table_new(headings)
/* Headings are separated by tabs. One that starts with ">" has its column aligned right. */
struct table table_new(const char *headings);
void table_free(struct table *table);
void table_cell(struct table *table, const char *format, ...) PRINTF(2, 3);
bool table_print(const struct table *table, struct larder_error *error);

/*
 * A line on the terminal that says how long work is going. Shows nothing for the first half second.
 * A NULL `what` clears the line.
 */
void progress_show(const char *what, int64_t count);

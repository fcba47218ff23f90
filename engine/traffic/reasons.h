/* Words for what a log line shows of why a request was no hit. */
#pragma once

#include "engine/traffic/line.h"

struct observed {
    enum reason reason;
    struct buffer detail;
};

/* Appends a sentence to each, and returns a word for scripts. NULL if the reason explains nothing.
 */
const char *reason_explain(const struct observed *observed, struct buffer *answer,
                           struct buffer *advice);

/* Structured Field Values (RFC 9651): lists and dictionaries. Parameters are checked, not kept. */
#pragma once

#include "engine/base/text.h"

enum structured_type {
    STRUCTURED_INTEGER,
    STRUCTURED_DECIMAL,
    STRUCTURED_STRING,
    STRUCTURED_TOKEN,
    STRUCTURED_BYTES,
    STRUCTURED_BOOLEAN,
    STRUCTURED_DATE,
    STRUCTURED_DISPLAY_STRING,
    STRUCTURED_INNER_LIST,
};

struct structured_member {
    struct slice key; /* in a dictionary */
    enum structured_type type;
    int64_t number;    /* an integer, a date, a boolean, or a decimal in thousandths */
    struct slice text; /* a token, or a string between its quotes and still escaped */
};

typedef void structured_visitor(void *context, const struct structured_member *member);

/*
 * Each visits the members in order and says whether the whole field is well-formed. If it is not,
 * the members before the fault have been visited.
 */
bool structured_list(struct slice field, structured_visitor *visit, void *context);
bool structured_dictionary(struct slice field, structured_visitor *visit, void *context);

/* Appends a string member's value. */
void structured_add_string(struct buffer *out, const struct structured_member *member);

/*
 * The tokens of a JSON text (RFC 8259), for work that json-c does too leniently, or with too much
 * memory. Each token is checked, but not how they fit together. Nothing is allocated.
 */
#pragma once

#include "engine/base/text.h"

#define JSON_SPACE " \t\n\r"

struct json_scanner {
    const char *next;       /* in a text that ends with a NUL; after a fault, at its place */
    struct buffer *decoded; /* if set, each string's value is appended to it */
    const char *fault;
    /* Of the latest string's value. */
    size_t length;
    bool has_nul;
};

/* Steps over one token, and returns its first byte. NUL at the end of the text, or on a fault. */
char json_scan(struct json_scanner *scanner);
/* Steps over a value with all that it contains, and returns its text. */
struct slice json_scan_value(struct json_scanner *scanner);

/* Steps over the escape at `text`, and returns how many bytes it means. 0 for half a pair. */
size_t json_unescape(const char **text, char utf8[4]);

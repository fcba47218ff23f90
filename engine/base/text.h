/* Text as people hand it to us, and as we hand it back. Nothing here depends on the locale. */
#pragma once

#include "engine/base/buffer.h"

/* A view of bytes that belong to someone else. */
struct slice {
    const char *data;
    size_t length;
};

struct slice slice_of(const char *text);
struct slice slice_of_buffer(const struct buffer *buffer);
/* What comes before the first `end`; all of it if there is none. */
struct slice slice_before(struct slice text, char end);
struct slice slice_trim(struct slice text);
/* For what people type or paste: also trims no-break, wide and zero-width spaces. */
struct slice slice_trim_typed(struct slice text);
bool slice_equal(struct slice a, struct slice b);
bool slice_starts(struct slice text, struct slice start);
/* Ignores ASCII case. */
bool slice_is(struct slice text, const char *word);
/* Takes the next trimmed, non-empty item off a list. False at its end. */
bool slice_next(struct slice *list, const char *separators, struct slice *item);
/* Appends each such item to a list of strings. */
void strings_add_items(struct buffer *strings, struct slice list, const char *separators);
/* Decimal digits only. Clamps to INT64_MAX. */
bool slice_number(struct slice text, int64_t *number);

/* `offset` must not be past its end. */
static inline struct slice slice_from(struct slice text, size_t offset)
{
    return (struct slice){text.data + offset, text.length - offset};
}

static inline bool text_equal(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

static inline bool text_starts(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_ends(const char *text, const char *suffix);
/* Whether the pattern matches all of the text. Only "*" is special: it stands for any bytes. */
bool text_matches(const char *pattern, struct slice text);
/* Whether it is all lower-case hexadecimal digits, and of such a length. */
bool text_is_hex(const char *text, size_t least, size_t most);

/* Unlike strchr(), never finds NUL. */
static inline bool is_one_of(char byte, const char *set)
{
    for (; *set; set++)
        if (*set == byte)
            return true;
    return false;
}

static inline bool is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static inline char to_lower(char byte)
{
    return (char)(byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte);
}

static inline bool is_letter(char byte)
{
    return to_lower(byte) >= 'a' && to_lower(byte) <= 'z';
}

/* -1 if it is not a hexadecimal digit. */
int hex_value(char byte);

/* The length of the UTF-8 sequence that starts the text; 0 if it is not well-formed. */
size_t utf8_length(struct slice text);
bool utf8_valid(struct slice text);

/*
 * Turns a document into UTF-8 with no byte-order mark and with LF line ends, in place. Reads
 * UTF-8, and UTF-16 or UTF-32 with a mark; anything else is an error that names the line.
 */
bool text_decode(struct buffer *document, struct larder_error *error);
/* Reads a file of at most `limit` bytes. "-" is standard input. */
bool bytes_load(const char *path, size_t limit, struct buffer *document,
                struct larder_error *error);
/* The same, and decodes it. */
bool text_load(const char *path, size_t limit, struct buffer *document, struct larder_error *error);
/* What to call that file in a message. */
const char *text_source_name(const char *path);

/* Appends text with control characters and bad UTF-8 as \xNN: safe for terminals and logs. */
void text_add_printable(struct buffer *out, const char *text);
void text_add_lower(struct buffer *out, struct slice text);
/* Whether %XX starts there. */
bool is_escape(struct slice text, size_t i);
/* Appends it with each %XX decoded. */
void text_add_unescaped(struct buffer *out, struct slice text);

/*
 * A header section is a list of strings (see buffer.h): name, value, name, value. Values are
 * trimmed and hold no CR, LF or NUL. Names are tokens, and are compared without regard to case.
 */
#pragma once

#include "engine/base/text.h"

enum {
    HEADERS_LIMIT = 256 * 1024
};

/* Starting from {0}, steps through the fields. False at the end. */
static inline bool headers_next(const struct buffer *headers, struct larder_header *field)
{
    const char *end = buffer_text(headers) + headers->length;
    field->name = field->value ? field->value + strlen(field->value) + 1 : buffer_text(headers);
    if (field->name >= end)
        return false;
    field->value = field->name + strlen(field->name) + 1;
    return field->value < end;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `field` is being declared */
#define EACH_HEADER(field, headers)                                                                \
    for (struct larder_header field = {0}; headers_next(headers, &field);)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Whether bytes that were read back from a file are still a header section. */
bool headers_are_sound(struct slice bytes);

/* Drops the field if its name is not a token. */
void headers_add_slices(struct buffer *headers, struct slice name, struct slice value);
void headers_add(struct buffer *headers, const char *name, const char *value);
/* Adds one "Name: value" line, or the folded continuation of the last. Skips anything else. */
void headers_add_line(struct buffer *headers, struct slice line);
/* For CURLOPT_HEADERFUNCTION, with a header section as its context. */
size_t headers_take_line(char *data, size_t unit, size_t length, void *context);
/* Adds lines up to the first blank one. False if the text ends before that. */
bool headers_parse(struct buffer *headers, struct slice text);
void headers_remove(struct buffer *headers, const char *name);
/* Names are separated by spaces or commas. With `patterns`, a final "*" matches any ending. */
void headers_remove_all(struct buffer *headers, const char *names, bool patterns);
void headers_set(struct buffer *headers, const char *name, const char *value);
void headers_set_number(struct buffer *headers, const char *name, int64_t number);

/* The first value, or NULL. */
const char *headers_get(const struct buffer *headers, const char *name);
/* Appends all the values, joined by ", ". False if there are none. */
bool headers_join(const struct buffer *headers, const char *name, struct buffer *out);
/* Whether a comma-separated field has this member. */
bool headers_list_has(const struct buffer *headers, const char *name, const char *member);

static inline bool header_is(const char *name, const char *wanted)
{
    while (*name && to_lower(*name) == to_lower(*wanted)) {
        name++;
        wanted++;
    }
    return *name == *wanted;
}
/* The list is as for headers_remove_all(), with patterns. */
bool header_is_listed(const char *name, const char *patterns);
bool is_token_character(char byte);
bool is_token(struct slice text);

/* The Content-Type in lower case, without its parameters. Empty if there is none that can be read.
 */
struct media_type {
    char text[128];
};
struct media_type media_type_of(const struct buffer *headers);

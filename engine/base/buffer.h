/*
 * The one growable byte string. Zero is a valid empty buffer, and the bytes are always followed
 * by a NUL. Running out of memory sets `failed` and makes later additions do nothing, so one
 * buffer_ok() after a run of them is enough.
 */
#pragma once

#include <string.h>

#include "engine/base/base.h"

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
    bool failed;
};

#define BUFFER(name) AUTO(buffer_free) struct buffer name = {0}

void buffer_free(struct buffer *buffer);
/* Shortens it. Cutting to nothing also forgets a failure. */
void buffer_cut(struct buffer *buffer, size_t length);
/* Room for `length` more bytes, or NULL. Follow with buffer_advance() by as many as were filled. */
char *buffer_room(struct buffer *buffer, size_t length);
void buffer_advance(struct buffer *buffer, size_t length);

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_add_byte(struct buffer *buffer, char byte);
void buffer_format(struct buffer *buffer, const char *format, ...) PRINTF(2, 3);
void buffer_set(struct buffer *buffer, const char *text);
/* Replaces the contents, and inherits a failure. */
void buffer_copy(struct buffer *buffer, const struct buffer *from);

bool buffer_ok(const struct buffer *buffer, struct larder_error *error);
bool buffer_equal(const struct buffer *a, const struct buffer *b);

/* Never NULL. */
static inline const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

/* A list of strings is a buffer in which each is followed by its NUL. */
void strings_add(struct buffer *list, const char *text);
void strings_add_bytes(struct buffer *list, const char *bytes, size_t length);
size_t strings_count(const struct buffer *list);
/* "" if there are not so many. */
const char *strings_at(const struct buffer *list, size_t index);
bool strings_contain(const struct buffer *list, const char *text);
/* A malloc'd array that points into the list, in qsort()'s order. NULL without memory. */
const char **strings_sorted(const struct buffer *list, int (*compare)(const void *, const void *),
                            size_t *count);
/* Keeps the first of each, in order. */
void strings_remove_repeats(struct buffer *list);

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_STRING(item, list)                                                                    \
    for (const char *item = buffer_text(list); item < buffer_text(list) + (list)->length;          \
         item += strlen(item) + 1)
/* NOLINTEND(bugprone-macro-parentheses) */

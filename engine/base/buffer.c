#include "engine/base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_cut(struct buffer *buffer, size_t length)
{
    if (length < buffer->length) {
        buffer->length = length;
        buffer->data[length] = '\0';
    }
    if (length == 0)
        buffer->failed = false;
}

char *buffer_room(struct buffer *buffer, size_t length)
{
    if (buffer->failed)
        return NULL;
    if (length >= buffer->capacity - buffer->length) {
        size_t needed = buffer->length + length + 1;
        size_t capacity = buffer->capacity ? buffer->capacity * 2 : 128;
        if (capacity < needed)
            capacity = needed;
        char *data = length < SIZE_MAX / 4 ? realloc(buffer->data, capacity) : NULL;
        if (!data) {
            buffer->failed = true;
            return NULL;
        }
        data[buffer->length] = '\0';
        buffer->data = data;
        buffer->capacity = capacity;
    }
    return buffer->data + buffer->length;
}

void buffer_advance(struct buffer *buffer, size_t length)
{
    buffer->length += length;
    buffer->data[buffer->length] = '\0';
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    char *room = length ? buffer_room(buffer, length) : NULL;
    if (room) {
        memcpy(room, bytes, length);
        buffer_advance(buffer, length);
    }
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_add_byte(struct buffer *buffer, char byte)
{
    buffer_add(buffer, &byte, 1);
}

void buffer_format(struct buffer *buffer, const char *format, ...)
{
    size_t wanted = 64;
    for (char *room; (room = buffer_room(buffer, wanted));) {
        size_t available = buffer->capacity - buffer->length;
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(room, available, format, arguments);
        va_end(arguments);
        if (length >= 0 && (size_t)length < available) {
            buffer->length += (size_t)length;
            return;
        }
        *room = '\0';
        buffer->failed = length < 0;
        wanted = (size_t)length;
    }
}

void buffer_set(struct buffer *buffer, const char *text)
{
    buffer_cut(buffer, 0);
    buffer_add_text(buffer, text);
}

void buffer_copy(struct buffer *buffer, const struct buffer *from)
{
    buffer_cut(buffer, 0);
    buffer_add(buffer, from->data, from->length);
    buffer->failed |= from->failed;
}

bool buffer_ok(const struct buffer *buffer, struct larder_error *error)
{
    return !buffer->failed || fail_memory(error);
}

bool buffer_equal(const struct buffer *a, const struct buffer *b)
{
    return a->length == b->length && memcmp(buffer_text(a), buffer_text(b), a->length) == 0;
}

void strings_add(struct buffer *list, const char *text)
{
    buffer_add(list, text, strlen(text) + 1);
}

void strings_add_bytes(struct buffer *list, const char *bytes, size_t length)
{
    buffer_add(list, bytes, strnlen(bytes, length));
    buffer_add_byte(list, '\0');
}

size_t strings_count(const struct buffer *list)
{
    size_t count = 0;
    EACH_STRING (item, list)
        count++;
    return count;
}

bool strings_contain(const struct buffer *list, const char *text)
{
    EACH_STRING (item, list)
        if (strcmp(item, text) == 0)
            return true;
    return false;
}

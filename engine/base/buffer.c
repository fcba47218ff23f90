#include "engine/base/buffer.h"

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

const char *strings_at(const struct buffer *list, size_t index)
{
    EACH_STRING (item, list)
        if (index-- == 0)
            return item;
    return "";
}

bool strings_contain(const struct buffer *list, const char *text)
{
    EACH_STRING (item, list)
        if (strcmp(item, text) == 0)
            return true;
    return false;
}

const char **strings_sorted(const struct buffer *list, int (*compare)(const void *, const void *),
                            size_t *count)
{
    const char **items = list->failed ? NULL : calloc(strings_count(list) + 1, sizeof *items);
    *count = 0;
    if (!items)
        return NULL;
    EACH_STRING (item, list)
        items[(*count)++] = item;
    qsort(items, *count, sizeof *items, compare);
    return items;
}

static int by_place(const void *a, const void *b)
{
    const char *first = *(char *const *)a, *second = *(char *const *)b;
    return (first > second) - (first < second);
}

static int by_text(const void *a, const void *b)
{
    int order = strcmp(*(char *const *)a, *(char *const *)b);
    return order ? order : by_place(a, b);
}

void strings_remove_repeats(struct buffer *list)
{
    if (strings_count(list) < 2)
        return;
    size_t count, distinct = 0, length = 0;
    AUTO(release_memory) const char **items = strings_sorted(list, by_text, &count);
    if (!items) {
        list->failed = true;
        return;
    }
    for (size_t i = 0; i < count; i++)
        if (!distinct || strcmp(items[i], items[distinct - 1]) != 0)
            items[distinct++] = items[i];
    qsort(items, distinct, sizeof *items, by_place);
    for (size_t i = 0; i < distinct; i++) {
        size_t size = strlen(items[i]) + 1;
        memmove(list->data + length, items[i], size);
        length += size;
    }
    buffer_cut(list, length);
}

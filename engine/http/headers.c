#include "engine/http/headers.h"

#include <inttypes.h>
#include <stdlib.h>

/* In bytes. A longer list of names is sorted, or the cost would be its length times the fields. */
enum {
    SHORT_LIST = 1024
};

bool is_token_character(char byte)
{
    return is_letter(byte) || is_digit(byte) || is_one_of(byte, "-!#$%&'*+.^_`|~");
}

bool is_token(struct slice text)
{
    for (size_t i = 0; i < text.length; i++)
        if (!is_token_character(text.data[i]))
            return false;
    return text.length > 0;
}

bool headers_are_sound(struct slice bytes)
{
    const char *end = bytes.data + bytes.length;
    if (bytes.length && end[-1])
        return false;
    for (const char *next = bytes.data; next < end; next++) {
        struct slice name = slice_of(next);
        next += name.length + 1;
        if (!is_token(name) || next == end)
            return false;
        next += strcspn(next, "\r\n");
        if (*next)
            return false;
    }
    return true;
}

/* A NUL at either end would become a space there. */
static struct slice trim_value(struct slice value)
{
    while ((value = slice_trim(value)).length && !value.data[0])
        value = slice_from(value, 1);
    while ((value = slice_trim(value)).length && !value.data[value.length - 1])
        value.length--;
    return value;
}

/* RFC 9110 5.5 allows a space in place of each forbidden byte. */
static void add_value(struct buffer *headers, struct slice value)
{
    value = trim_value(value);
    size_t start = headers->length;
    buffer_add(headers, value.data, value.length);
    for (size_t i = start; i < headers->length; i++)
        if (headers->data[i] == '\r' || headers->data[i] == '\n' || headers->data[i] == '\0')
            headers->data[i] = ' ';
    buffer_add_byte(headers, '\0');
}

void headers_add_slices(struct buffer *headers, struct slice name, struct slice value)
{
    if (!is_token(name))
        return;
    strings_add_bytes(headers, name.data, name.length);
    add_value(headers, value);
}

void headers_add(struct buffer *headers, const char *name, const char *value)
{
    headers_add_slices(headers, slice_of(name), slice_of(value));
}

void headers_add_line(struct buffer *headers, struct slice line)
{
    struct slice name = slice_before(line, ':');
    if (line.length && is_one_of(line.data[0], " \t")) {
        if (headers->length && !headers->failed && trim_value(line).length) {
            buffer_cut(headers, headers->length - 1);
            if (headers->data[headers->length - 1])
                buffer_add_byte(headers, ' ');
            add_value(headers, line);
        }
    } else if (name.length < line.length) {
        headers_add_slices(headers, slice_trim(name), slice_from(line, name.length + 1));
    }
}

size_t headers_take_line(char *data, size_t unit, size_t length, void *context)
{
    struct buffer *headers = context;
    struct slice line = {data, unit * length};
    while (line.length && is_one_of(data[line.length - 1], "\r\n"))
        line.length--;
    /* Interim responses have headers of their own. */
    if (slice_starts(line, slice_of("HTTP/")))
        buffer_cut(headers, 0);
    else if (line.length)
        headers_add_line(headers, line);
    return headers->failed || headers->length > HEADERS_LIMIT ? 0 : length;
}

bool headers_parse(struct buffer *headers, struct slice text)
{
    for (const char *end; (end = memchr(text.data, '\n', text.length));) {
        struct slice line = {text.data, (size_t)(end - text.data)};
        if (line.length == 0 || (line.length == 1 && line.data[0] == '\r'))
            return true;
        headers_add_line(headers, line);
        text = slice_from(text, line.length + 1);
    }
    return false;
}

static bool is_listed(const char *name, const char *names, bool patterns)
{
    while (*(names += strspn(names, " ,\t"))) {
        size_t length = strcspn(names, " ,\t");
        bool open = patterns && names[length - 1] == '*';
        if (to_lower(*name) == to_lower(*names) && strncasecmp(name, names, length - open) == 0 &&
            (open || !name[length]))
            return true;
        names += length;
    }
    return false;
}

bool header_is_listed(const char *name, const char *patterns)
{
    return is_listed(name, patterns, true);
}

static int by_name(const void *a, const void *b)
{
    return strcasecmp(*(char *const *)a, *(char *const *)b);
}

void headers_remove_all(struct buffer *headers, const char *names, bool patterns)
{
    size_t kept = 0, count = 0;
    BUFFER(list);
    AUTO(release_memory) const char **sorted = NULL;
    if (!patterns && strlen(names) > SHORT_LIST) {
        strings_add_items(&list, slice_of(names), " ,\t");
        sorted = strings_sorted(&list, by_name, &count);
        headers->failed |= !sorted;
    }
    if (headers->failed)
        return;
    for (size_t at = 0, size; at < headers->length; at += size) {
        const char *field = headers->data + at;
        size = strlen(field) + 1;
        size += strlen(field + size) + 1;
        if (sorted ? !bsearch(&field, sorted, count, sizeof field, by_name)
                   : !is_listed(field, names, patterns)) {
            memmove(headers->data + kept, field, size);
            kept += size;
        }
    }
    buffer_cut(headers, kept);
}

void headers_remove(struct buffer *headers, const char *name)
{
    headers_remove_all(headers, name, false);
}

void headers_set(struct buffer *headers, const char *name, const char *value)
{
    headers_remove(headers, name);
    headers_add(headers, name, value);
}

void headers_set_number(struct buffer *headers, const char *name, int64_t number)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, number);
    headers_set(headers, name, text);
}

const char *headers_get(const struct buffer *headers, const char *name)
{
    EACH_HEADER (field, headers)
        if (header_is(field.name, name))
            return field.value;
    return NULL;
}

bool headers_join(const struct buffer *headers, const char *name, struct buffer *out)
{
    bool found = false;
    size_t start = out->length;
    EACH_HEADER (field, headers) {
        if (!header_is(field.name, name))
            continue;
        if (out->length > start && *field.value)
            buffer_add_text(out, ", ");
        buffer_add_text(out, field.value);
        found = true;
    }
    return found;
}

bool headers_list_has(const struct buffer *headers, const char *name, const char *member)
{
    EACH_HEADER (field, headers) {
        struct slice list = slice_of(field.value), item;
        while (header_is(field.name, name) && slice_next(&list, ",", &item))
            if (slice_is(item, member))
                return true;
    }
    return false;
}

struct media_type media_type_of(const struct buffer *headers)
{
    struct media_type type = {0};
    const char *value = headers_get(headers, "Content-Type");
    struct slice whole = slice_trim(slice_before(slice_of(value ? value : ""), ';')),
                 major = slice_before(whole, '/');
    if (whole.length < sizeof type.text && major.length < whole.length && is_token(major) &&
        is_token(slice_from(whole, major.length + 1)))
        for (size_t i = 0; i < whole.length; i++)
            type.text[i] = to_lower(whole.data[i]);
    return type;
}

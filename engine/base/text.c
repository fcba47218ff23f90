#include "engine/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>

struct slice slice_of(const char *text)
{
    return (struct slice){text, strlen(text)};
}

struct slice slice_of_buffer(const struct buffer *buffer)
{
    return (struct slice){buffer_text(buffer), buffer->length};
}

struct slice slice_before(struct slice text, char end)
{
    const char *found = memchr(text.data, end, text.length);
    return (struct slice){text.data, found ? (size_t)(found - text.data) : text.length};
}

static bool is_space(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

struct slice slice_trim(struct slice text)
{
    while (text.length && is_space(text.data[0]))
        text = slice_from(text, 1);
    while (text.length && is_space(text.data[text.length - 1]))
        text.length--;
    return text;
}

struct slice slice_trim_typed(struct slice text)
{
    static const char *const spaces[] = {"\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff"};
    for (size_t before = 0; before != text.length;) {
        before = text.length;
        text = slice_trim(text);
        for (size_t i = 0; i < COUNT(spaces); i++) {
            size_t size = strlen(spaces[i]);
            if (slice_starts(text, slice_of(spaces[i])))
                text = slice_from(text, size);
            if (text.length >= size && memcmp(text.data + text.length - size, spaces[i], size) == 0)
                text.length -= size;
        }
    }
    return text;
}

bool slice_equal(struct slice a, struct slice b)
{
    return a.length == b.length && memcmp(a.data, b.data, a.length) == 0;
}

bool slice_starts(struct slice text, struct slice start)
{
    return text.length >= start.length && memcmp(text.data, start.data, start.length) == 0;
}

bool slice_is(struct slice text, const char *word)
{
    size_t i = 0;
    while (i < text.length && word[i] && to_lower(text.data[i]) == to_lower(word[i]))
        i++;
    return i == text.length && !word[i];
}

bool slice_next(struct slice *list, const char *separators, struct slice *item)
{
    while (list->length) {
        size_t length = 0;
        while (length < list->length && !is_one_of(list->data[length], separators))
            length++;
        *item = slice_trim((struct slice){list->data, length});
        *list = slice_from(*list, length + (length < list->length));
        if (item->length)
            return true;
    }
    return false;
}

void strings_add_items(struct buffer *strings, struct slice list, const char *separators)
{
    for (struct slice item; slice_next(&list, separators, &item);)
        strings_add_bytes(strings, item.data, item.length);
}

bool slice_number(struct slice text, int64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (!is_digit(text.data[i]))
            return false;
        *number = *number > (INT64_MAX - 9) / 10 ? INT64_MAX : *number * 10 + (text.data[i] - '0');
    }
    return text.length > 0;
}

bool text_ends(const char *text, const char *suffix)
{
    size_t length = strlen(text), wanted = strlen(suffix);
    return length >= wanted && text_equal(text + length - wanted, suffix);
}

bool text_matches(const char *pattern, struct slice text)
{
    size_t length = strcspn(pattern, "*"), at = length;
    if (length > text.length || (length && memcmp(pattern, text.data, length) != 0))
        return false;
    /* Matching each part at its earliest position is always right, so there is no backtracking. */
    while (pattern[length]) {
        pattern += length + 1;
        length = strcspn(pattern, "*");
        if (length > text.length - at)
            return false;
        if (!pattern[length])
            return !length || memcmp(pattern, text.data + text.length - length, length) == 0;
        const char *found = length ? memmem(text.data + at, text.length - at, pattern, length) : "";
        if (!found)
            return false;
        at = length ? (size_t)(found - text.data) + length : at;
    }
    return at == text.length;
}

bool text_is_hex(const char *text, size_t least, size_t most)
{
    size_t length = strspn(text, "0123456789abcdef");
    return !text[length] && length >= least && length <= most;
}

int hex_value(char byte)
{
    if (is_digit(byte))
        return byte - '0';
    return to_lower(byte) >= 'a' && to_lower(byte) <= 'f' ? to_lower(byte) - 'a' + 10 : -1;
}

size_t utf8_length(struct slice text)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text.data;
    if (bytes[0] < 0x80)
        return 1;
    size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || length > text.length)
        return 0;
    uint32_t point = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point < lowest[length] || point > 0x10ffff || surrogate ? 0 : length;
}

bool utf8_valid(struct slice text)
{
    for (size_t i = 0, step; i < text.length; i += step)
        if (!(step = utf8_length(slice_from(text, i))))
            return false;
    return true;
}

/* The encoding that a byte-order mark names, if that is not UTF-8. */
static const char *marked_encoding(const struct buffer *document)
{
    static const struct {
        struct slice mark;
        const char *name;
    } encodings[] = {{{"\xff\xfe\0\0", 4}, "UTF-32LE"},
                     {{"\0\0\xfe\xff", 4}, "UTF-32BE"},
                     {{"\xff\xfe", 2}, "UTF-16LE"},
                     {{"\xfe\xff", 2}, "UTF-16BE"}};
    for (size_t i = 0; i < COUNT(encodings); i++)
        if (slice_starts(slice_of_buffer(document), encodings[i].mark))
            return encodings[i].name;
    return NULL;
}

static bool convert(struct buffer *document, const char *encoding, struct larder_error *error)
{
    BUFFER(result);
    size_t unread = document->length, size = unread * 2, room = size;
    char *from = document->data, *to = buffer_room(&result, size);
    if (!to)
        return fail_memory(error);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return fail_errno(error, "cannot read %s", encoding);
    size_t converted = iconv(converter, &from, &unread, &to, &room);
    iconv_close(converter);
    if (converted == (size_t)-1)
        return fail(error, LARDER_INVALID, "it starts like %s, but is damaged at byte %zu",
                    encoding, document->length - unread);
    buffer_advance(&result, size - room);
    buffer_copy(document, &result);
    return buffer_ok(document, error);
}

bool text_decode(struct buffer *document, struct larder_error *error)
{
    static const char mark[] = "\xef\xbb\xbf";
    const char *encoding = marked_encoding(document);
    if (encoding && !convert(document, encoding, error))
        return false;

    char *data = document->data;
    size_t kept = 0, line = 1;
    for (size_t i = 0, step; i < document->length; i += step) {
        step = data[i] ? utf8_length((struct slice){data + i, document->length - i}) : 0;
        if (!step)
            return fail(error, LARDER_INVALID,
                        "line %zu is not UTF-8 text (byte 0x%02X%s); save it as UTF-8", line,
                        (unsigned char)data[i],
                        data[i] ? "" : ", as in UTF-16 with no byte-order mark");
        /* Files that were joined carry a mark at the start of each part. */
        if ((kept == 0 || data[kept - 1] == '\n') && text_starts(data + i, mark))
            continue;
        if (data[i] == '\r' && data[i + 1] == '\n')
            continue;
        if (data[i] == '\r')
            data[i] = '\n';
        line += data[i] == '\n';
        for (size_t j = 0; j < step; j++)
            data[kept++] = data[i + j];
    }
    buffer_cut(document, kept);
    return true;
}

const char *text_source_name(const char *path)
{
    return text_equal(path, "-") ? "standard input" : path;
}

bool bytes_load(const char *path, size_t limit, struct buffer *document, struct larder_error *error)
{
    enum {
        CHUNK = 65536
    };
    bool piped = text_equal(path, "-");
    const char *name = text_source_name(path);
    AUTO(release_descriptor) int file = piped ? dup(0) : open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return fail_errno(error, "cannot open %s", name);
    for (;;) {
        char *room = buffer_room(document, CHUNK);
        if (!room)
            return fail_memory(error);
        ssize_t length = TEMP_FAILURE_RETRY(read(file, room, CHUNK));
        if (length < 0)
            return fail_errno(error, "cannot read %s", name);
        if (length == 0)
            return true;
        buffer_advance(document, (size_t)length);
        if (document->length > limit)
            return fail(error, LARDER_TOO_LARGE, "%s is over the limit of %zu bytes", name, limit);
    }
}

bool text_load(const char *path, size_t limit, struct buffer *document, struct larder_error *error)
{
    return bytes_load(path, limit, document, error) &&
           (text_decode(document, error) || fail_within(error, "%s", text_source_name(path)));
}

void text_add_printable(struct buffer *out, const char *text)
{
    for (size_t left = strlen(text), step; left; text += step, left -= step) {
        unsigned char first = (unsigned char)text[0];
        step = utf8_length((struct slice){text, left});
        bool c1_control = step == 2 && first == 0xc2 && (unsigned char)text[1] < 0xa0;
        if (step == 0 || first < ' ' || first == 0x7f || c1_control) {
            buffer_format(out, "\\x%02X", first);
            step = 1;
        } else {
            buffer_add(out, text, step);
        }
    }
}

void text_add_lower(struct buffer *out, struct slice text)
{
    for (size_t i = 0; i < text.length; i++)
        buffer_add_byte(out, to_lower(text.data[i]));
}

bool is_escape(struct slice text, size_t i)
{
    return text.data[i] == '%' && i + 2 < text.length && hex_value(text.data[i + 1]) >= 0 &&
           hex_value(text.data[i + 2]) >= 0;
}

void text_add_unescaped(struct buffer *out, struct slice text)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (is_escape(text, i)) {
            byte = (char)(hex_value(text.data[i + 1]) * 16 + hex_value(text.data[i + 2]));
            i += 2;
        }
        buffer_add_byte(out, byte);
    }
}

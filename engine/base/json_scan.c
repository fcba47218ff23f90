#include "engine/base/json_scan.h"

/* -1 unless the text starts with \uXXXX. */
static int32_t escaped_unit(const char *text)
{
    int32_t unit = 0;
    if (text[0] != '\\' || text[1] != 'u')
        return -1;
    for (int i = 2; i < 6; i++) {
        if (hex_value(text[i]) < 0)
            return -1;
        unit = unit * 16 + hex_value(text[i]);
    }
    return unit;
}

static size_t utf8_encode(int32_t point, char utf8[4])
{
    static const int32_t marks[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t length = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, point >>= 6)
        utf8[i] = (char)(0x80 | (point & 0x3f));
    utf8[0] = (char)(marks[length] | point);
    return length;
}

size_t json_unescape(const char **text, char utf8[4])
{
    static const char letters[] = "bfnrt", controls[] = "\b\f\n\r\t";
    int32_t point = escaped_unit(*text);
    if (point < 0) {
        /* Any other byte stands for itself; json-c refuses those that it must. */
        char byte = *++*text;
        utf8[0] =
            (char)(is_one_of(byte, letters) ? controls[strchr(letters, byte) - letters] : byte);
        *text += byte != '\0';
        return 1;
    }
    if (point >= 0xd800 && point <= 0xdfff) {
        int32_t low = point < 0xdc00 ? escaped_unit(*text + 6) : -1;
        if (low < 0xdc00 || low > 0xdfff)
            return 0;
        point = 0x10000 + (point - 0xd800) * 0x400 + (low - 0xdc00);
        *text += 6;
    }
    *text += 6;
    return utf8_encode(point, utf8);
}

static void add_to_value(struct json_scanner *scanner, const char *bytes, size_t length)
{
    scanner->length += length;
    if (scanner->decoded)
        buffer_add(scanner->decoded, bytes, length);
}

static const char *scan_string(struct json_scanner *scanner)
{
    scanner->length = 0;
    scanner->has_nul = false;
    for (const char *plain = ++scanner->next;; plain = scanner->next) {
        const char *end = plain;
        while ((unsigned char)*end >= ' ' && *end != '"' && *end != '\\')
            end++;
        add_to_value(scanner, plain, (size_t)(end - plain));
        scanner->next = end + (*end == '"');
        if (*end == '"')
            return NULL;
        if (*end != '\\')
            return *end ? "a raw control character in a string" : "an unfinished string";

        char utf8[4];
        size_t length = json_unescape(&scanner->next, utf8);
        if (!length)
            return "half a surrogate pair";
        add_to_value(scanner, utf8, length);
        scanner->has_nul |= !utf8[0];
    }
}

static const char *skip_digits(const char *text)
{
    return text && is_digit(*text) ? text + strspn(text, "0123456789") : NULL;
}

static const char *scan_bare_word(struct json_scanner *scanner)
{
    const char *word = scanner->next, *end = word + (*word == '-');
    if (text_starts(word, "true") || text_starts(word, "null")) {
        end = word + 4;
    } else if (text_starts(word, "false")) {
        end = word + 5;
    } else {
        end = *end == '0' ? end + 1 : skip_digits(end);
        if (end && *end == '.')
            end = skip_digits(end + 1);
        if (end && to_lower(*end) == 'e')
            end = skip_digits(end + 1 + is_one_of(end[1], "+-"));
    }
    if (!end || (*end && !is_one_of(*end, JSON_SPACE ",]}")))
        return *word == '\'' ? "single quotes" : "unexpected text";
    scanner->next = end;
    return NULL;
}

char json_scan(struct json_scanner *scanner)
{
    if (scanner->fault)
        return '\0';
    while (is_one_of(*scanner->next, JSON_SPACE))
        scanner->next++;
    char first = *scanner->next;
    if (first == '"')
        scanner->fault = scan_string(scanner);
    else if (is_one_of(first, ",:[]{}"))
        scanner->next++;
    else if (first)
        scanner->fault = scan_bare_word(scanner);
    return (char)(scanner->fault ? '\0' : first);
}

struct slice json_scan_value(struct json_scanner *scanner)
{
    const char *start = scanner->next;
    int depth = 0;
    for (char token; (token = json_scan(scanner));) {
        depth += (token == '[' || token == '{') - (token == ']' || token == '}');
        if (depth <= 0)
            break;
    }
    return (struct slice){start, (size_t)(scanner->next - start)};
}

#include "cli/init/nginx_syntax.h"

#include "engine/caches/retention.h"

#define SPACE " \t\n"

struct nginx_cursor {
    const char *at;
    int line;
};

static char take(struct nginx_cursor *cursor)
{
    cursor->line += *cursor->at == '\n';
    return *cursor->at++;
}

/* "#" starts a comment only where a word could start. */
static void skip_space(struct nginx_cursor *cursor)
{
    while (is_one_of(*cursor->at, SPACE "#"))
        if (take(cursor) == '#')
            cursor->at += strcspn(cursor->at, "\n");
}

/* False if a quote is never closed. */
static bool take_word(struct nginx_cursor *cursor, struct buffer *words)
{
    static const char escapes[] = "\"'\\trn", meanings[] = "\"'\\\t\r\n";
    bool quoted = is_one_of(*cursor->at, "\"'");
    const char *quote = cursor->at;
    cursor->at += quoted;
    for (char last = '\0'; *cursor->at;) {
        char byte = *cursor->at;
        if (quoted ? byte == *quote : is_one_of(byte, SPACE ";") || (byte == '{' && last != '$'))
            break;
        last = take(cursor);
        if (byte == '\\' && is_one_of(*cursor->at, escapes)) {
            byte = meanings[strchr(escapes, take(cursor)) - escapes];
        } else if (byte == '\\' && *cursor->at) {
            buffer_add_byte(words, byte);
            byte = take(cursor);
        }
        buffer_add_byte(words, byte);
    }
    buffer_add_byte(words, '\0');
    return !quoted || (*cursor->at && take(cursor));
}

/* OpenResty's blocks hold Lua, in which only braces outside strings and comments count. */
static bool skip_lua(struct nginx_cursor *cursor)
{
    BUFFER(ignored);
    int depth = 1;
    while (depth && *cursor->at) {
        const char *at = cursor->at;
        if (text_starts(at, "[[") || text_starts(at, "--[[")) {
            while (*cursor->at && !text_starts(cursor->at, "]]"))
                take(cursor);
        } else if (text_starts(at, "--")) {
            cursor->at += strcspn(at, "\n");
        } else if (is_one_of(*at, "\"'")) {
            take_word(cursor, &ignored);
        } else {
            depth += (*at == '{') - (*at == '}');
            take(cursor);
        }
    }
    return depth == 0;
}

static bool fail_syntax(struct reader *reader, const char *file, int line, const char *fault)
{
    return fail(reader->error, LARDER_INVALID, "%s:%d: %s", file, line, fault);
}

bool nginx_parse(struct reader *reader, const char *file, const char *text, struct directive *block)
{
    const struct directive *outermost = block;
    struct nginx_cursor cursor = {text, 1};
    BUFFER(words);
    for (skip_space(&cursor); *cursor.at; skip_space(&cursor)) {
        int line = cursor.line;
        if (*cursor.at == '}' && block != outermost) {
            take(&cursor);
            block = block->parent;
            continue;
        }
        buffer_cut(&words, 0);
        for (; *cursor.at && !is_one_of(*cursor.at, ";{}"); skip_space(&cursor))
            if (!take_word(&cursor, &words))
                return fail_syntax(reader, file, line, "a quote is never closed");
        if (!buffer_ok(&words, reader->error))
            return false;
        if (!words.length)
            return fail(reader->error, LARDER_INVALID, "%s:%d: unexpected \"%c\"", file, line,
                        *cursor.at);
        if (!is_one_of(*cursor.at, ";{"))
            return fail_syntax(reader, file, line, "the directive does not end in \";\"");

        struct directive *directive = directive_add(block, &words, file, line, reader->error);
        if (!directive)
            return false;
        if (take(&cursor) == ';') {
            if (is_named(directive, "include") && !reader_include(reader, directive, false))
                return false;
        } else if (!text_ends(word_of(directive, 0), "_by_lua_block") || !skip_lua(&cursor)) {
            block = directive;
        }
    }
    return block == outermost ||
           fail(reader->error, LARDER_INVALID, "%s: the block has no \"}\"", place_of(block));
}

larder_time nginx_duration(const char *text)
{
    static const char letters[] = "yMwdhms";
    static const larder_time units[] = {365 * DAY, 30 * DAY, 7 * DAY, DAY, HOUR, MINUTE, SECOND};
    larder_time total = 0;
    while (*(text += strspn(text, " "))) {
        struct slice digits = {text, strspn(text, "0123456789")};
        text += digits.length;
        bool is_milli = text_starts(text, "ms");
        const char *letter = *text ? strchr(letters, *text) : NULL;
        larder_time unit = is_milli ? MILLISECOND : letter ? units[letter - letters] : SECOND;
        int64_t number;
        if (!slice_number(digits, &number) || number > (LONGEST_STALE - total) / unit)
            return NEVER;
        total += number * unit;
        text += (letter != NULL) + is_milli;
    }
    return total;
}

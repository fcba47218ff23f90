#include "cli/init/apache_syntax.h"

#include <stdlib.h>

#include "cli/init/draft.h"

#define SPACE " \t\f\v"

enum {
    LONGEST_LINE = 1 << 20,
    DEEPEST_SECTION = 64
};

/* What follows the name in its latest definition: "=VALUE" or "". NULL if it is not defined. */
static const char *definition(const struct reader *reader, struct slice name)
{
    const char *found = NULL;
    EACH_STRING (entry, &reader->variables) {
        const char *rest = entry + (*entry == '!');
        if (strcspn(rest, "=") == name.length && memcmp(rest, name.data, name.length) == 0)
            found = *entry == '!' ? NULL : rest + name.length;
    }
    return found;
}

static const char *variable(const struct reader *reader, struct slice name)
{
    const char *defined = definition(reader, name);
    if (defined && *defined)
        return defined + 1;
    BUFFER(text);
    buffer_add(&text, name.data, name.length);
    return getenv(buffer_text(&text));
}

/* Replaces ${NAME}, and for the shell $NAME too. As in Apache, an unknown one stays as it is. */
static void expand(const struct reader *reader, const char *text, bool shell, struct buffer *out)
{
    while (*text && out->length <= LONGEST_LINE) {
        bool braced = text_starts(text, "${");
        struct slice name = {text + 1 + braced, 0};
        if (braced || (shell && *text == '$'))
            while (is_letter(name.data[name.length]) || is_digit(name.data[name.length]) ||
                   is_one_of(name.data[name.length], braced ? "_.-" : "_"))
                name.length++;
        bool whole = name.length && (!braced || name.data[name.length] == '}');
        const char *value = whole ? variable(reader, name) : NULL;
        if (value) {
            buffer_add_text(out, value);
            text = name.data + name.length + braced;
        } else {
            buffer_add_byte(out, *text++);
        }
    }
}

static void split_words(const char *text, struct buffer *words)
{
    /* mod_rewrite splits its own arguments, and lets a backslash protect a space. */
    bool is_rewrite = strncasecmp(text + strspn(text, SPACE), "Rewrite", strlen("Rewrite")) == 0;
    while (*(text += strspn(text, SPACE))) {
        const char *quote = is_one_of(*text, "\"'") ? text++ : NULL;
        for (; *text && (quote ? *text != *quote : !is_one_of(*text, SPACE)); text++) {
            text += *text == '\\' && (text[1] == '\\' || (quote && text[1] == *quote) ||
                                      (is_rewrite && text[1] == ' '));
            buffer_add_byte(words, *text);
        }
        text += quote && *text;
        buffer_add_byte(words, '\0');
    }
}

/* Reads one line of a shell script, if it is a plain assignment. */
static void assign(struct reader *reader, const char *line)
{
    if (text_starts(line, "export "))
        line += strcspn(line, SPACE);
    line += strspn(line, SPACE);
    size_t length = strcspn(line, "=#" SPACE);
    if (line[length] != '=' || text_starts(line, "SUFFIX="))
        return;
    BUFFER(words);
    BUFFER(entry);
    split_words(line + length + 1, &words);
    buffer_add(&entry, line, length + 1);
    expand(reader, strings_at(&words, 0), true, &entry);
    if (entry.length < LONGEST_LINE && reader->variables.length < LONGEST_LINE)
        strings_add(&reader->variables, buffer_text(&entry));
    reader->variables.failed |= words.failed || entry.failed;
}

void apache_read_environment(struct reader *reader)
{
    BUFFER(path);
    BUFFER(text);
    struct larder_error trouble;
    const char *base = buffer_text(&reader->base);
    path_resolve(&path, base, "envvars");
    if (access(buffer_text(&path), F_OK) != 0)
        return;
    if (!reader_load(buffer_text(&path), &text, &trouble)) {
        warn(reader->findings, ADVICE, NULL, "%s. Its variables are unknown.", trouble.message);
        return;
    }
    /* The script works this one out with an "if", to tell several instances apart. */
    bool instance = text_starts(base, "/etc/apache2-");
    buffer_add_text(&reader->variables, "SUFFIX=");
    strings_add(&reader->variables, instance ? base + strlen("/etc/apache2") : "");
    for (struct slice lines = slice_of_buffer(&text), line; slice_next(&lines, "\n", &line);) {
        BUFFER(copy);
        buffer_add(&copy, line.data, line.length);
        assign(reader, buffer_text(&copy));
    }
}

/* A module goes by two names, such as cache_module and mod_cache.c. */
static bool has_module(const struct reader *reader, const char *name)
{
    static const char *const built_in[] = {"core",  "so",    "http",    "log_config",
                                           "logio", "unixd", "version", "watchdog"};
    struct slice stem = slice_of(name + (text_starts(name, "mod_") ? strlen("mod_") : 0));
    size_t suffix = text_ends(stem.data, "_module") ? strlen("_module") : 0;
    stem.length -= text_ends(stem.data, ".c") ? strlen(".c") : suffix;
    for (size_t i = 0; i < COUNT(built_in); i++)
        if (slice_is(stem, built_in[i]))
            return true;
    EACH_STRING (loaded, &reader->modules) {
        /* mpm_event_module is event.c. */
        const char *rest = loaded + (text_starts(loaded, "mpm_") && !suffix ? strlen("mpm_") : 0);
        if (strncmp(rest, stem.data, stem.length) == 0 && text_equal(rest + stem.length, "_module"))
            return true;
    }
    return false;
}

/* Takes the server for a recent 2.4, the only kind whose files larder reads. */
static bool version_holds(const struct buffer *words)
{
    bool bare = !*strings_at(words, 2);
    const char *relation = bare ? "=" : strings_at(words, 1),
               *version = strings_at(words, bare ? 1 : 2);
    if (strchr(relation, '~') || *version == '/')
        return true;
    int order = strverscmp("2.4.99", version);
    return (strchr(relation, order < 0   ? '<'
                             : order > 0 ? '>'
                                         : '=') != NULL) != (*relation == '!');
}

/* Whether the section is a condition that Apache settles as it starts, and if so its outcome. */
static bool is_condition(const struct reader *reader, const struct buffer *words, bool *holds)
{
    struct slice name = slice_of(strings_at(words, 0));
    const char *subject = strings_at(words, 1);
    bool negated = *subject == '!';
    subject += negated;
    if (slice_is(name, "<IfModule")) {
        /* With no LoadModule at all, this is one site's file, or the modules are compiled in. */
        *holds = has_module(reader, subject) ? !negated : negated || !reader->modules.length;
    } else if (slice_is(name, "<IfDefine")) {
        *holds = (definition(reader, slice_of(subject)) != NULL) != negated;
    } else if (slice_is(name, "<IfFile")) {
        BUFFER(path);
        path_resolve(&path, buffer_text(&reader->base), subject);
        *holds = (access(buffer_text(&path), F_OK) == 0) != negated;
    } else if (slice_is(name, "<IfVersion")) {
        *holds = version_holds(words);
    } else if (slice_is(name, "<IfDirective") || slice_is(name, "<IfSection")) {
        *holds = !negated;
    } else {
        return false;
    }
    return true;
}

static bool apply_directive(struct reader *reader, const struct directive *directive)
{
    const char *first = word_of(directive, 1), *second = word_of(directive, 2);
    if (is_named(directive, "Include") || is_named(directive, "IncludeOptional"))
        return reader_include(reader, directive, is_named(directive, "IncludeOptional"));
    if (is_named(directive, "ServerRoot")) {
        BUFFER(root);
        path_resolve(&root, buffer_text(&reader->base), first);
        buffer_copy(&reader->base, &root);
    } else if (is_named(directive, "LoadModule")) {
        strings_add(&reader->modules, first);
    } else if (is_named(directive, "Define")) {
        buffer_format(&reader->variables, "%s%s", first, *second ? "=" : "");
        strings_add(&reader->variables, second);
    } else if (is_named(directive, "UnDefine")) {
        buffer_add_byte(&reader->variables, '!');
        strings_add(&reader->variables, first);
    }
    if (reader->variables.length > 4 * LONGEST_LINE)
        return fail(reader->error, LARDER_TOO_LARGE, "%s: too much is defined",
                    place_of(directive));
    return buffer_ok(&reader->base, reader->error) && buffer_ok(&reader->modules, reader->error) &&
           buffer_ok(&reader->variables, reader->error);
}

/* Takes a line and those that continue it, and returns their number. */
static int join_lines(const char **unread, struct buffer *joined)
{
    int count = 0;
    for (bool continues = true; continues && **unread; count++) {
        size_t length = strcspn(*unread, "\n");
        continues = length && (*unread)[length - 1] == '\\';
        buffer_add(joined, *unread, length - continues);
        *unread += length + ((*unread)[length] == '\n');
    }
    return count;
}

void apache_take_words(const char **unread, struct buffer *words)
{
    BUFFER(joined);
    join_lines(unread, &joined);
    split_words(buffer_text(&joined), words);
}

struct apache_cursor {
    const char *file;
    const char *unread;
    int lines_read;
    int line; /* where the current directive starts */
};

/* Leaves `words` empty for a comment. A section's name keeps its "<", but the ">" is dropped. */
static bool read_words(struct reader *reader, struct apache_cursor *cursor, struct buffer *words)
{
    BUFFER(joined);
    BUFFER(expanded);
    cursor->line = cursor->lines_read + 1;
    cursor->lines_read += join_lines(&cursor->unread, &joined);
    const char *text = buffer_text(&joined) + strspn(buffer_text(&joined), SPACE);
    expand(reader, *text == '#' ? "" : text, false, &expanded);
    if (expanded.length > LONGEST_LINE)
        return fail(reader->error, LARDER_TOO_LARGE, "%s:%d: the line is too long", cursor->file,
                    cursor->line);
    const char *close = *text == '<' ? strrchr(buffer_text(&expanded), '>') : NULL;
    if (close)
        buffer_cut(&expanded, (size_t)(close - buffer_text(&expanded)));
    buffer_cut(words, 0);
    split_words(buffer_text(&expanded), words);
    return (!joined.failed && !expanded.failed && !words->failed) || fail_memory(reader->error);
}

/* Reads up to the end of the section `opening`, or of the file. A NULL block discards it all. */
static bool parse_section(struct reader *reader, struct apache_cursor *cursor, const char *opening,
                          struct directive *block, int depth)
{
    int opened_at = cursor->line;
    if (depth > DEEPEST_SECTION)
        return fail(reader->error, LARDER_INVALID, "%s:%d: sections are nested too deeply",
                    cursor->file, cursor->line);
    BUFFER(words);
    while (*cursor->unread) {
        if (!read_words(reader, cursor, &words))
            return false;
        const char *name = strings_at(&words, 0);
        if (text_starts(name, "</"))
            return (opening && slice_is(slice_of(name + 2), opening + 1)) ||
                   fail(reader->error, LARDER_INVALID, "%s:%d: unexpected %.100s>", cursor->file,
                        cursor->line, name);

        struct directive *inner = NULL;
        bool holds;
        if (block && is_condition(reader, &words, &holds)) {
            inner = holds ? block : NULL;
        } else if (block && *name) {
            inner = directive_add(block, &words, cursor->file, cursor->line, reader->error);
            /* A macro's body is in force only where it is used. */
            if (!inner ||
                (!find_enclosing(inner, "<Macro")->parent && !apply_directive(reader, inner)))
                return false;
        }
        if (*name == '<' && !parse_section(reader, cursor, name, inner, depth + 1))
            return false;
    }
    return !opening || fail(reader->error, LARDER_INVALID, "%s:%d: %.100s> is never closed",
                            cursor->file, opened_at, opening);
}

bool apache_parse(struct reader *reader, const char *file, const char *text,
                  struct directive *block)
{
    struct apache_cursor cursor = {.file = file, .unread = text};
    return parse_section(reader, &cursor, NULL, block, 0);
}

/* Reads the INI file with inih, and fills a struct config from the table in settings.c. */
#include <ini.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/config/finish.h"
#include "engine/config/settings.h"

enum {
    LONGEST_LINE = 2 * URI_LIMIT,
    LARGEST_FILE = 16 << 20
};

struct parser {
    struct config *config;
    const char *unread;
    int line;
    const struct section_type *type;
    void *object;          /* what the section's settings go into */
    struct buffer visited; /* headings so far */
    struct buffer given;   /* settings in this section so far */
    struct larder_error *error;
    bool failed;
};

static bool set_defaults(const struct section_type *type, void *object, struct larder_error *error)
{
    for (const struct setting *setting = type->settings; setting->name; setting++)
        if (setting->initial &&
            !setting->parse(setting->initial, (char *)object + setting->offset, error))
            return false;
    return true;
}

static bool begin_named(struct parser *parser, const char *name)
{
    if (!name_is_valid(name))
        return fail(parser->error, LARDER_INVALID,
                    "expected [%s NAME], with up to 64 letters, digits, \".\", \"_\" and \"-\"",
                    parser->type->name);
    struct section *section = parser->type->add(parser->config);
    if (!section)
        return fail_memory(parser->error);
    section->line = parser->line;
    parser->object = section;
    return value_text(name, &section->name, parser->error) &&
           set_defaults(parser->type, section, parser->error);
}

/* inih tells us nothing of a section that has no settings, so headings are read here. */
static bool begin_section(struct parser *parser, struct slice line)
{
    const char *close = memchr(line.data, ']', line.length);
    if (!close)
        return fail(parser->error, LARDER_INVALID, "the section heading has no \"]\"");
    struct slice name = {line.data + 1, (size_t)(close - line.data - 1)}, word = {"", 0};
    struct slice after = slice_trim((struct slice){close + 1, line.length - name.length - 2});
    if (after.length && !is_one_of(after.data[0], ";#"))
        return fail(parser->error, LARDER_INVALID, "unexpected text after the section heading");
    slice_next(&name, " \t", &word);
    name = slice_trim(name);
    for (parser->type = section_types; parser->type->name; parser->type++)
        if (slice_is(word, parser->type->name))
            break;
    if (!parser->type->name || (!parser->type->add && name.length))
        return fail(parser->error, LARDER_INVALID, "unknown section %.*s",
                    (int)smaller(close + 1 - line.data, 100), line.data);

    BUFFER(heading);
    buffer_format(&heading, "%s %.*s", parser->type->name, (int)name.length, name.data);
    if (!buffer_ok(&heading, parser->error))
        return false;
    if (strings_contain(&parser->visited, heading.data))
        return fail(parser->error, LARDER_INVALID, "this section appears twice");
    strings_add(&parser->visited, heading.data);
    buffer_cut(&parser->given, 0);
    parser->object = parser->config;
    if (parser->type->presence)
        *((bool *)parser->config + parser->type->presence) = true;
    return buffer_ok(&parser->visited, parser->error) &&
           (!parser->type->add || begin_named(parser, strchr(heading.data, ' ') + 1));
}

/* Lines are trimmed, so that inih does not take an indented one for a continuation. */
static char *read_line(char *into, int size, void *context)
{
    struct parser *parser = context;
    if (!*parser->unread || parser->failed)
        return NULL;
    size_t length = strcspn(parser->unread, "\n");
    struct slice line = slice_trim_typed((struct slice){parser->unread, length});
    parser->unread += length + (parser->unread[length] == '\n');
    parser->line++;
    if (line.length >= (size_t)size) {
        parser->failed = !fail(parser->error, LARDER_INVALID, "the line is too long");
    } else if (line.length && line.data[0] == '[') {
        parser->failed = !begin_section(parser, line);
        line.length = 0;
    } else if (line.length && !is_one_of(line.data[0], ";#") &&
               !memchr(line.data, '=', line.length)) {
        parser->failed = !fail(parser->error, LARDER_INVALID, "expected \"name = value\"");
    }
    if (parser->failed)
        return NULL;
    memcpy(into, line.data, line.length);
    into[line.length] = '\0';
    return into;
}

/* Left on, the quotes would turn an absolute path into a relative one. */
static struct slice unquoted(struct slice value)
{
    bool quoted =
        value.length >= 2 && is_one_of(value.data[0], "\"'") &&
        memchr(value.data + 1, value.data[0], value.length - 1) == value.data + value.length - 1;
    return quoted ? (struct slice){value.data + 1, value.length - 2} : value;
}

static bool apply_setting(struct parser *parser, const char *name, const char *text)
{
    struct larder_error *error = parser->error;
    if (!parser->type)
        return fail(error, LARDER_INVALID, "\"%s\" comes before any [section]", name);
    const struct setting *setting = parser->type->settings;
    while (setting->name && !slice_is(slice_trim_typed(slice_of(name)), setting->name))
        setting++;
    if (!setting->name)
        return fail(error, LARDER_INVALID, "unknown setting \"%s\" in [%s]", name,
                    parser->type->name);
    name = setting->name;
    if (!setting->repeats && strings_contain(&parser->given, name))
        return fail(error, LARDER_INVALID, "%s is set twice", name);
    strings_add(&parser->given, name);

    /* inih knows only ";" for a comment at the end of a line. */
    size_t length = 0;
    while (text[length] && (text[length] != '#' || (length && !is_one_of(text[length - 1], " \t"))))
        length++;
    BUFFER(value);
    struct slice bare = slice_trim_typed((struct slice){text, length});
    if (bare.length && is_one_of(bare.data[0], "\"'") &&
        !memchr(bare.data + 1, bare.data[0], bare.length - 1))
        return fail(error, LARDER_INVALID,
                    "%s has a quote that is not closed; \"#\" or \";\" after a space starts a "
                    "comment, even within quotes",
                    name);
    bare = unquoted(bare);
    strings_add_bytes(&value, bare.data, bare.length);
    if (!buffer_ok(&value, error) || !buffer_ok(&parser->given, error))
        return false;
    if (!value.data[0] || value.data[0] == ';')
        return fail(error, LARDER_INVALID, "%s has no value", name);
    return setting->parse(value.data, (char *)parser->object + setting->offset, error) ||
           fail_within(error, "%s = %.200s", name, value.data);
}

static int on_setting(void *context, const char *section, const char *name, const char *text)
{
    (void)section;
    struct parser *parser = context;
    parser->failed = !apply_setting(parser, name, text);
    return !parser->failed;
}

static bool parse(struct parser *parser, const char *path)
{
    if (!value_text(path, &parser->config->file, parser->error))
        return false;
    for (const struct section_type *type = section_types; type->name; type++)
        if (!type->add && !set_defaults(type, parser->config, parser->error))
            return false;
    if (ini_max_line < LONGEST_LINE)
        ini_max_line = LONGEST_LINE;
    int bad_line = ini_parse_stream(read_line, parser, on_setting, parser);
    if (bad_line && (!parser->failed || bad_line < parser->line)) {
        parser->line = bad_line;
        return fail(parser->error, LARDER_INVALID, "expected \"name = value\"");
    }
    return !parser->failed && settings_finish(parser->config, &parser->line, parser->error);
}

struct config *config_parse(const char *path, const char *text, struct larder_error *error)
{
    struct parser parser = {
        .config = calloc(1, sizeof *parser.config), .unread = text, .error = error};
    if (!parser.config) {
        (void)fail_memory(error);
    } else if (!parse(&parser, path)) {
        error_prefix(error, "%s:%d", path, parser.line);
        config_free(parser.config);
        parser.config = NULL;
    }
    buffer_free(&parser.visited);
    buffer_free(&parser.given);
    return parser.config;
}

const char *config_choose_path(const char *path)
{
    path = path ? path : getenv("LARDER_CONFIG");
    return path && *path ? path : "/etc/larder/larder.conf";
}

struct config *config_load(const char *path, struct larder_error *error)
{
    path = config_choose_path(path);
    /* Absolute, so that the paths in it mean the same to every process. */
    BUFFER(absolute);
    BUFFER(text);
    const char *slash = strrchr(path, '/');
    AUTO(release_memory) char *directory = NULL;
    if (path[0] != '/') {
        buffer_format(&absolute, "./%.*s", slash ? (int)(slash - path) : 0, path);
        directory = realpath(buffer_text(&absolute), NULL);
    }
    buffer_set(&absolute, directory ? directory : path);
    if (directory)
        buffer_format(&absolute, "/%s", slash ? slash + 1 : path);
    if (!buffer_ok(&absolute, error) || !text_load(path, LARGEST_FILE, &text, error))
        return NULL;
    return config_parse(absolute.data, buffer_text(&text), error);
}

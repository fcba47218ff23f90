/* INI syntax. The usual library, inih, is built for lines of 200 bytes outside Debian. */
#include "engine/config/parse.h"

#include <errno.h>
#include <glob.h>
#include <stdlib.h>

#include "engine/config/environment.h"
#include "engine/config/finish.h"

#define DEFAULT_PATH "/etc/larder/larder.conf"

enum {
    LONGEST_LINE = 2 * URI_LIMIT,
    LARGEST_FILE = 16 << 20
};

struct config_parser {
    struct config *config;
    struct overrides overrides;
    int line;            /* counted over all the files; 0 once they have been read */
    glob_t further;      /* the files in PATH.d */
    size_t further_read; /* how many of them have been begun */
    int *lines_before;   /* for each of those */
    bool is_extension;   /* the section is in an earlier file too */
    const struct override *at_fault;
    const struct section_type *type;
    const char *name;      /* the section's, or "" */
    void *object;          /* what the section's settings go into */
    struct buffer visited; /* headings so far */
    struct buffer given;   /* settings in this section so far */
    struct larder_error *error;
};

static bool set_defaults(const struct section_type *type, void *object, struct larder_error *error)
{
    for (const struct setting *setting = type->settings; setting->name; setting++)
        if (setting->initial &&
            !setting->parse(setting->initial, (char *)object + setting->offset, error))
            return false;
    return true;
}

static bool begin_named(struct config_parser *parser, const char *name)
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
    if (!value_text(name, &section->name, parser->error))
        return false;
    parser->name = section->name;
    return set_defaults(parser->type, section, parser->error);
}

/* A file in PATH.d may add to the lists of a named section. */
static bool extend_section(struct config_parser *parser, const char *heading)
{
    const struct section_type *type = parser->type;
    char *object;
    if (!parser->further_read || !type->add)
        return fail(parser->error, LARDER_INVALID, "this section appears twice");
    memcpy(&object, (char *)parser->config + type->list, sizeof object);
    while (!text_equal(((struct section *)object)->name, strchr(heading, ' ') + 1))
        object += type->size;
    parser->object = object;
    parser->name = ((struct section *)object)->name;
    return parser->is_extension = true;
}

static bool begin_section(struct config_parser *parser, struct slice name)
{
    BUFFER(heading);
    buffer_format(&heading, "%s %.*s", parser->type->name, (int)name.length, name.data);
    if (!buffer_ok(&heading, parser->error))
        return false;
    if (strings_contain(&parser->visited, heading.data))
        return extend_section(parser, heading.data);
    strings_add(&parser->visited, heading.data);
    buffer_cut(&parser->given, 0);
    parser->object = parser->config;
    parser->name = "";
    if (parser->type->presence)
        *((bool *)parser->config + parser->type->presence) = true;
    return buffer_ok(&parser->visited, parser->error) &&
           (!parser->type->add || begin_named(parser, strchr(heading.data, ' ') + 1));
}

static bool note_given(struct config_parser *parser, const struct setting *setting)
{
    if (!setting->repeats && parser->is_extension)
        return fail(parser->error, LARDER_INVALID,
                    "this section appears twice, and %s belongs with the first", setting->name);
    if (!setting->repeats && strings_contain(&parser->given, setting->name))
        return fail(parser->error, LARDER_INVALID, "%s is set twice", setting->name);
    strings_add(&parser->given, setting->name);
    return buffer_ok(&parser->given, parser->error);
}

static bool set(struct config_parser *parser, const struct setting *setting, struct slice text)
{
    BUFFER(value);
    strings_add_bytes(&value, text.data, text.length);
    return buffer_ok(&value, parser->error) &&
           (setting->parse(value.data, (char *)parser->object + setting->offset, parser->error) ||
            fail_within(parser->error, "%s = %.200s", setting->name, value.data));
}

/* Left on, the quotes would turn an absolute path into a relative one. */
static struct slice unquoted(struct slice value)
{
    bool quoted =
        value.length >= 2 && is_one_of(value.data[0], "\"'") &&
        memchr(value.data + 1, value.data[0], value.length - 1) == value.data + value.length - 1;
    return quoted ? (struct slice){value.data + 1, value.length - 2} : value;
}

/* Each line of the variable stands for a line of the file. */
static bool apply_override(struct config_parser *parser, struct override *override)
{
    const struct setting *setting = override->setting;
    parser->at_fault = override;
    if (override->applied)
        return fail(parser->error, LARDER_INVALID, "it fits the names of two sections");
    override->applied = true;
    for (struct slice lines = override->value, line; slice_next(&lines, "\n", &line);) {
        if (!note_given(parser, setting))
            return false;
        if (!unquoted(line).length)
            return fail(parser->error, LARDER_INVALID, "%s has no value", setting->name);
        if (!set(parser, setting, unquoted(line)))
            return false;
    }
    parser->at_fault = NULL;
    return true;
}

static bool end_section(struct config_parser *parser)
{
    buffer_cut(&parser->given, 0);
    bool was_extension = parser->is_extension;
    parser->is_extension = false;
    for (size_t i = 0; parser->type && !was_extension && i < parser->overrides.count; i++)
        if (override_is_for(&parser->overrides.list[i], parser->type, parser->name) &&
            !apply_override(parser, &parser->overrides.list[i]))
            return false;
    return true;
}

static bool is_overridden(const struct config_parser *parser, const struct setting *setting)
{
    for (size_t i = 0; i < parser->overrides.count; i++)
        if (parser->overrides.list[i].setting == setting &&
            override_is_for(&parser->overrides.list[i], parser->type, parser->name))
            return true;
    return false;
}

static bool read_heading(struct config_parser *parser, struct slice line)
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
    return begin_section(parser, name);
}

static struct slice without_comment(struct slice text)
{
    size_t length = 0;
    while (length < text.length && !(is_one_of(text.data[length], ";#") &&
                                     (!length || is_one_of(text.data[length - 1], " \t"))))
        length++;
    return slice_trim_typed((struct slice){text.data, length});
}

static bool read_setting(struct config_parser *parser, struct slice line)
{
    struct larder_error *error = parser->error;
    if (!memchr(line.data, '=', line.length))
        return fail(error, LARDER_INVALID, "expected \"name = value\"");
    size_t length = strcspn(line.data, "=:");
    struct slice name = slice_trim_typed((struct slice){line.data, length});
    if (!parser->type)
        return fail(error, LARDER_INVALID, "\"%.*s\" comes before any [section]", (int)name.length,
                    name.data);
    const struct setting *setting = parser->type->settings;
    while (setting->name && !slice_is(name, setting->name))
        setting++;
    if (!setting->name)
        return fail(error, LARDER_INVALID, "unknown setting \"%.*s\" in [%s]", (int)name.length,
                    name.data, parser->type->name);
    if (!note_given(parser, setting))
        return false;

    struct slice value = without_comment(slice_from(line, length + 1));
    if (value.length && is_one_of(value.data[0], "\"'") &&
        !memchr(value.data + 1, value.data[0], value.length - 1))
        return fail(error, LARDER_INVALID,
                    "%s has a quote that is not closed; \"#\" or \";\" after a space starts a "
                    "comment, even within quotes",
                    setting->name);
    value = unquoted(value);
    if (!value.length || value.data[0] == ';')
        return fail(error, LARDER_INVALID, "%s has no value", setting->name);
    return is_overridden(parser, setting) || set(parser, setting, value);
}

static bool read_file(struct config_parser *parser, const char *text)
{
    while (*text) {
        size_t length = strcspn(text, "\n");
        struct slice line = slice_trim_typed((struct slice){text, length});
        text += length + (text[length] == '\n');
        parser->line++;
        if (line.length >= LONGEST_LINE)
            return fail(parser->error, LARDER_INVALID, "the line is too long");
        if (!line.length || is_one_of(line.data[0], ";#"))
            continue;
        if (!(line.data[0] == '[' ? end_section(parser) && read_heading(parser, line)
                                  : read_setting(parser, line)))
            return false;
    }
    return end_section(parser);
}

static int stop_unless_absent(const char *path, int cause)
{
    (void)path;
    errno = cause;
    return cause != ENOENT && cause != ENOTDIR;
}

static bool read_further_files(struct config_parser *parser)
{
    BUFFER(pattern);
    for (const char *byte = parser->config->file; *byte; byte++)
        buffer_format(&pattern, "%s%c", is_one_of(*byte, "*?[\\") ? "\\" : "", *byte);
    buffer_add_text(&pattern, CONFIG_DIRECTORY_ENDING "/*.conf");
    if (!buffer_ok(&pattern, parser->error))
        return false;
    int result = glob(pattern.data, 0, stop_unless_absent, &parser->further);
    if (result)
        return result == GLOB_NOMATCH || fail_errno(parser->error, "cannot list %s", pattern.data);
    if (!(parser->lines_before = calloc(parser->further.gl_pathc, sizeof *parser->lines_before)))
        return fail_memory(parser->error);
    while (parser->further_read < parser->further.gl_pathc) {
        BUFFER(text);
        if (!text_load(parser->further.gl_pathv[parser->further_read], LARGEST_FILE, &text,
                       parser->error))
            return false;
        parser->lines_before[parser->further_read++] = parser->line;
        parser->type = NULL;
        if (!read_file(parser, buffer_text(&text)))
            return false;
    }
    return true;
}

static void name_line(const struct config_parser *parser, const char *path,
                      struct larder_error *error)
{
    size_t file = parser->further_read;
    while (file && parser->lines_before[file - 1] >= parser->line)
        file--;
    error_prefix(error, "%s:%d", file ? parser->further.gl_pathv[file - 1] : path,
                 parser->line - (file ? parser->lines_before[file - 1] : 0));
}

/* The sections that only the environment has. */
static bool add_sections(struct config_parser *parser)
{
    for (size_t i = 0; i < parser->overrides.count; i++) {
        const struct override *override = &parser->overrides.list[i];
        if (override->applied)
            continue;
        BUFFER(name);
        override_add_name(&name, override);
        parser->line = 0;
        parser->type = override->type;
        parser->at_fault = override;
        if (!buffer_ok(&name, parser->error) || !begin_section(parser, slice_of_buffer(&name)) ||
            !end_section(parser))
            return false;
    }
    return true;
}

static bool parse(struct config_parser *parser, const char *path, const char *text,
                  bool reads_further)
{
    if (!value_text(path, &parser->config->file, parser->error))
        return false;
    parser->config->fill_window = NOT_GIVEN;
    for (const struct section_type *type = section_types; type->name; type++)
        if (!type->add && !set_defaults(type, parser->config, parser->error))
            return false;
    return read_file(parser, text) && (!reads_further || read_further_files(parser)) &&
           add_sections(parser) && settings_finish(parser->config, &parser->line, parser->error);
}

static struct config *build(const char *path, const char *text, struct overrides overrides,
                            bool reads_further, struct larder_error *error)
{
    struct config_parser parser = {
        .config = calloc(1, sizeof *parser.config), .overrides = overrides, .error = error};
    if (!parser.config) {
        (void)fail_memory(error);
    } else if (!parse(&parser, path, text, reads_further)) {
        if (parser.at_fault)
            error_prefix(error, "the variable %.*s", (int)parser.at_fault->variable.length,
                         parser.at_fault->variable.data);
        else if (!parser.line && overrides.count)
            error_prefix(error, "the LARDER_ variables");
        else
            name_line(&parser, path, error);
        config_free(parser.config);
        parser.config = NULL;
    }
    globfree(&parser.further);
    free(parser.lines_before);
    buffer_free(&parser.visited);
    buffer_free(&parser.given);
    return parser.config;
}

struct config *config_parse(const char *path, const char *text, struct larder_error *error)
{
    return build(path, text, (struct overrides){0}, false, error);
}

const char *config_choose_path(const char *path)
{
    path = path ? path : getenv("LARDER_CONFIG");
    return path && *path ? path : DEFAULT_PATH;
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
    AUTO(overrides_free) struct overrides overrides = {0};
    if (!buffer_ok(&absolute, error) || !overrides_read(environ, &overrides, error))
        return NULL;
    bool needs_no_file = overrides.count && text_equal(path, DEFAULT_PATH) &&
                         access(path, F_OK) != 0 && errno == ENOENT;
    if (!needs_no_file && !text_load(path, LARGEST_FILE, &text, error))
        return NULL;
    struct config *config = build(absolute.data, buffer_text(&text), overrides, true, error);
    /* Otherwise one stray variable would hide a missing file, and every purge would "succeed". */
    if (config && needs_no_file && !config->cache_count && !config->fleet.present) {
        error_set(error, LARDER_INVALID,
                  "%s does not exist, and no variable such as LARDER_CACHE_TYPE names a cache",
                  path);
        config_free(config);
        return NULL;
    }
    return config;
}

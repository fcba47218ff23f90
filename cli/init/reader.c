#include "cli/init/reader.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/init/draft.h"
#include "engine/base/files.h"

enum {
    LARGEST_FILE = 16 << 20,
    /* Includes can multiply without forming a cycle. */
    MOST_BYTES = 64 << 20,
    MOST_FILES = 100000,
    DEEPEST_INCLUDE = 64,
    SUBSTITUTE = 0x1a
};

void reader_free(struct reader *reader)
{
    buffer_free(&reader->base);
    buffer_free(&reader->open_files);
    buffer_free(&reader->variables);
    buffer_free(&reader->modules);
}

void path_resolve(struct buffer *out, const char *base, const char *path)
{
    buffer_cut(out, 0);
    if (*path != '/')
        buffer_format(out, "%s%s", base, text_ends(base, "/") ? "" : "/");
    buffer_add_text(out, path);
    while (out->length > 1 && text_ends(buffer_text(out), "/"))
        buffer_cut(out, out->length - 1);
}

void path_directory(struct buffer *out, const char *path)
{
    const char *slash = strrchr(path, '/');
    buffer_add(out, slash ? path : ".", slash ? (size_t)(slash - path) : 1);
}

bool reader_load(const char *path, struct buffer *text, struct larder_error *error)
{
    if (text_load(path, LARGEST_FILE, text, error))
        return true;
    if (error->code != LARDER_INVALID || text_equal(path, "-"))
        return false;

    /* The servers read bytes, so old comments are often in a legacy encoding. */
    AUTO(release_descriptor) int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    buffer_cut(text, 0);
    if (file < 0 || !files_read_start(file, LARGEST_FILE, text) || !text->length ||
        memchr(text->data, '\0', text->length))
        return false;
    for (size_t i = 0, step; i < text->length; i += step ? step : 1) {
        step = utf8_length((struct slice){text->data + i, text->length - i});
        if (!step)
            text->data[i] = SUBSTITUTE;
    }
    return text_decode(text, error);
}

bool reader_start(struct reader *reader, const char *path, const char *text, struct directive *root)
{
    AUTO(release_memory) char *real = realpath(path, NULL);
    strings_add(&reader->open_files, real ? real : path);
    return buffer_ok(&reader->base, reader->error) && reader->parse(reader, path, text, root);
}

static bool include_matches(struct reader *reader, const struct directive *include,
                            const char *directory, const char *pattern, bool optional);

static bool include_file(struct reader *reader, const struct directive *include, const char *path)
{
    BUFFER(text);
    struct larder_error trouble;
    if (!reader_load(path, &text, &trouble)) {
        warn(reader->findings, ADVICE, include,
             "%s. Any cache that is set up there is missing here.", trouble.message);
        return true;
    }
    reader->bytes += text.length;
    return reader->parse(reader, path, buffer_text(&text), include->parent);
}

static bool include_path(struct reader *reader, const struct directive *include, const char *path,
                         bool optional)
{
    struct stat status;
    AUTO(release_memory) char *real = realpath(path, NULL);
    strings_add(reader->included, path);
    if (!real || stat(real, &status) != 0) {
        if (!optional || errno != ENOENT)
            warn(reader->findings, ADVICE, include,
                 "cannot open %s: %s. Any cache that is set up there is missing here.", path,
                 strerror(errno));
        return true;
    }
    /* Reading a FIFO or a device might never end. */
    if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode))
        return true;
    if (strings_contain(&reader->open_files, real))
        return fail(reader->error, LARDER_INVALID, "%s: %s includes itself", place_of(include),
                    path);
    if (strings_count(&reader->open_files) > DEEPEST_INCLUDE || ++reader->files > MOST_FILES ||
        reader->bytes > MOST_BYTES)
        return fail(reader->error, LARDER_TOO_LARGE, "%s: there are too many includes",
                    place_of(include));

    size_t before = reader->open_files.length;
    strings_add(&reader->open_files, real);
    bool ok = buffer_ok(&reader->open_files, reader->error) &&
              (S_ISDIR(status.st_mode) ? include_matches(reader, include, path, "*", true)
                                       : include_file(reader, include, path));
    buffer_cut(&reader->open_files, before);
    return ok;
}

static int stop_unless_absent(const char *path, int cause)
{
    (void)path;
    return cause != ENOENT && cause != ENOTDIR;
}

/* It changes when a file comes that the pattern may match. */
static void note_directory(struct reader *reader, const char *directory, const char *pattern)
{
    BUFFER(fixed);
    BUFFER(path);
    const char *slash = memrchr(pattern, '/', strcspn(pattern, "*?["));
    buffer_add(&fixed, pattern, slash ? (size_t)(slash + 1 - pattern) : 0);
    path_resolve(&path, directory, buffer_text(&fixed));
    strings_add(reader->included, buffer_text(&path));
    reader->included->failed |= fixed.failed || path.failed;
}

static bool include_matches(struct reader *reader, const struct directive *include,
                            const char *directory, const char *pattern, bool optional)
{
    bool wild = strpbrk(pattern, "*?[");
    BUFFER(escaped);
    BUFFER(path);
    for (const char *byte = directory; *byte; byte++) {
        buffer_add(&escaped, "\\", wild && is_one_of(*byte, "*?[\\"));
        buffer_add_byte(&escaped, *byte);
    }
    path_resolve(&path, buffer_text(&escaped), pattern);
    if (escaped.failed || path.failed)
        return fail_memory(reader->error);
    if (!wild)
        return include_path(reader, include, buffer_text(&path), optional);

    note_directory(reader, directory, pattern);
    AUTO(globfree) glob_t matches = {0};
    int outcome = glob(buffer_text(&path), 0, stop_unless_absent, &matches);
    if (outcome != 0 && outcome != GLOB_NOMATCH)
        warn(reader->findings, ADVICE, include,
             "cannot list %s, so any cache that is set up there is missing here. Try it as root.",
             buffer_text(&path));
    for (size_t i = 0; i < matches.gl_pathc; i++)
        if (!include_path(reader, include, matches.gl_pathv[i], optional))
            return false;
    return true;
}

bool reader_include(struct reader *reader, const struct directive *include, bool optional)
{
    const char *pattern = word_of(include, 1);
    if (!*pattern)
        return fail(reader->error, LARDER_INVALID, "%s: %s names no file", place_of(include),
                    word_of(include, 0));
    return include_matches(reader, include, buffer_text(&reader->base), pattern, optional);
}

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/init/servers.h"
#include "engine/base/log.h"

#define NGINX_FILE "/etc/nginx/nginx.conf"
#define APACHE_FILE "/etc/apache2/apache2.conf"

/* By a vote of the lines, since either kind may hold a few that look like the other's. */
static bool is_nginx(struct slice text)
{
    int64_t lead = 0;
    for (struct slice line; slice_next(&text, "\n", &line);) {
        const char *comment = memchr(line.data, '#', line.length);
        if (comment)
            line = slice_trim((struct slice){line.data, (size_t)(comment - line.data)});
        if (!line.length)
            continue;
        if (is_one_of(line.data[line.length - 1], ";{}"))
            lead += text_starts(line.data, "Define ") ? -1 : 2;
        else if (line.data[0] == '<' || line.data[0] != to_lower(line.data[0]))
            lead -= 3;
    }
    return lead > 0;
}

/* Links in the last component are not followed: the servers do not follow them for includes. */
static bool find_directory(const char *path, struct buffer *directory, struct larder_error *error)
{
    const char *slash = strrchr(path, '/');
    buffer_add(directory, slash ? path : ".", slash ? (size_t)(slash + 1 - path) : 1);
    AUTO(release_memory) char *real = realpath(buffer_text(directory), NULL);
    if (!real)
        return fail_errno(error, "cannot find the directory of %s", path);
    buffer_set(directory, real);
    return buffer_ok(directory, error);
}

static bool survey(const char *path, struct draft *draft, struct larder_error *error)
{
    BUFFER(text);
    AUTO(directive_free) struct directive root = {0};
    AUTO(reader_free) struct reader reader = {.warnings = &draft->warnings, .error = error};
    if (!reader_load(path, &text, error) || !find_directory(path, &reader.base, error))
        return false;
    const char *name = text_equal(path, "-") ? "standard input" : path;
    strings_add(&draft->sources, name);
    if (is_nginx(slice_of_buffer(&text))) {
        reader.parse = nginx_parse;
        return reader_start(&reader, name, buffer_text(&text), &root) &&
               nginx_propose(&root, buffer_text(&reader.base), draft, error);
    }
    reader.parse = apache_parse;
    apache_read_environment(&reader);
    return reader_start(&reader, name, buffer_text(&text), &root) &&
           apache_propose(&root, draft, error);
}

static bool survey_installed(struct draft *draft, struct larder_error *error)
{
    static const char *const paths[] = {NGINX_FILE, APACHE_FILE};
    for (size_t i = 0; i < COUNT(paths); i++)
        if ((access(paths[i], F_OK) == 0 || errno != ENOENT) && !survey(paths[i], draft, error))
            return false;
    return draft->sources.length ||
           fail(error, LARDER_NOT_FOUND,
                "there is no " NGINX_FILE " or " APACHE_FILE "; name the server's main file");
}

static bool init(struct invocation *invocation, struct larder_error *error)
{
    if (invocation->json)
        return fail(error, LARDER_INVALID, "init prints a larder.conf, which has no JSON form");
    AUTO(draft_free) struct draft draft = {0};
    if (!(invocation->operand_count ? survey(invocation->operands[0], &draft, error)
                                    : survey_installed(&draft, error)))
        return false;
    if (!draft.names.length) {
        EACH_STRING (warning, &draft.warnings)
            log_warning("%s", warning);
        const char *other = word_at(&draft.sources, 1);
        return fail(error, LARDER_NOT_FOUND,
                    "no cache found in %s%s%s: expected nginx's proxy_cache_path or "
                    "fastcgi_cache_path, or Apache's CacheRoot with CacheEnable disk. Name the "
                    "server's main file; or, if it has no cache, use larder's [gateway]",
                    word_at(&draft.sources, 0), *other ? " or " : "", other);
    }
    return draft_print(&draft, error) &&
           (draft.usable ||
            fail(error, LARDER_FAILED, "every cache was left out, for the reasons above"));
}

const struct command init_command = {
    .name = "init",
    .synopsis = "[FILE]",
    .summary = "Print a larder.conf that matches nginx's or Apache's configuration.",
    .most_operands = 1,
    .stands_alone = true,
    .run = init,
};

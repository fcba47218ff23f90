#include "cli/init/survey.h"

#include <errno.h>
#include <stdlib.h>

#include "cli/init/apache_caches.h"
#include "cli/init/apache_syntax.h"
#include "cli/init/nginx_caches.h"
#include "cli/init/nginx_syntax.h"
#include "engine/base/files.h"

static const struct {
    const char *server, *path;
} usual_files[] = {
    {"nginx", "/etc/nginx/nginx.conf"},
    {"nginx", "/usr/local/nginx/conf/nginx.conf"},
    {"nginx", "/usr/local/openresty/nginx/conf/nginx.conf"},
    {"nginx", "/etc/openresty/nginx.conf"},
    {"apache", "/etc/apache2/apache2.conf"},
    {"apache", "/etc/apache2/httpd.conf"},
    {"apache", "/etc/httpd/conf/httpd.conf"},
    {"apache", "/usr/local/apache2/conf/httpd.conf"},
    {"lighttpd", "/etc/lighttpd/lighttpd.conf"},
};

static bool is_lighttpd(struct slice text)
{
    for (struct slice line; slice_next(&text, "\n", &line);)
        if (text_starts(line.data, "server.") && memchr(line.data, '=', line.length))
            return true;
    return false;
}

/* Scores every line, since a few of either server's may look like the other's. */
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
    path_directory(directory, path);
    buffer_add_byte(directory, '/');
    AUTO(release_memory) char *real = realpath(buffer_text(directory), NULL);
    if (!real)
        return fail_errno(error, "cannot find the directory of %s", path);
    buffer_set(directory, real);
    return buffer_ok(directory, error);
}

bool survey_file(const char *path, struct draft *draft, struct larder_error *error)
{
    struct directive *root = &draft->root;
    directive_free(root);
    *root = (struct directive){0};
    BUFFER(text);
    AUTO(reader_free)
    struct reader reader = {
        .findings = &draft->findings, .included = &draft->included, .error = error};
    if (!reader_load(path, &text, error) || !find_directory(path, &reader.base, error))
        return false;
    const char *name = text_source_name(path);
    strings_add(&draft->sources, name);
    const char *slash = strrchr(path, '/');
    buffer_cut(&draft->main_file, 0);
    if (!text_equal(path, "-"))
        path_resolve(&draft->main_file, buffer_text(&reader.base), slash ? slash + 1 : path);
    if (is_lighttpd(slice_of_buffer(&text))) {
        draft->has_lighttpd = true;
        return true;
    }
    bool nginx = is_nginx(slice_of_buffer(&text));
    reader.parse = nginx ? nginx_parse : apache_parse;
    if (!nginx)
        apache_read_environment(&reader);
    int64_t warned = draft->findings.count[ADVICE];
    if (!reader_start(&reader, name, buffer_text(&text), root))
        return false;
    draft->lacks_includes |= draft->findings.count[ADVICE] != warned;
    return nginx ? nginx_propose(root, buffer_text(&reader.base), draft, error)
                 : apache_propose(root, draft, error);
}

void survey_find_files(const struct cache *cache, struct buffer *paths)
{
    if (cache && cache->server_config) {
        strings_add(paths, cache->server_config);
        return;
    }
    for (size_t i = 0; i < COUNT(usual_files); i++) {
        const char *path = usual_files[i].path;
        bool wanted = (!cache || text_equal(cache->kind->name, usual_files[i].server)) &&
                      (access(path, F_OK) == 0 || errno != ENOENT);
        /* /etc/openresty is a link in OpenResty's own packages. */
        EACH_STRING (earlier, paths)
            wanted &= !files_are_same(earlier, path);
        if (wanted)
            strings_add(paths, path);
    }
}

bool survey_installed(const struct cache *cache, struct draft *draft, struct larder_error *error)
{
    BUFFER(paths);
    survey_find_files(cache, &paths);
    EACH_STRING (path, &paths)
        if (!survey_file(path, draft, error))
            return false;
    if (paths.length || paths.failed)
        return buffer_ok(&paths, error);
    for (size_t i = 0; i < COUNT(usual_files); i++)
        if (!cache || text_equal(cache->kind->name, usual_files[i].server))
            buffer_format(&paths, "%s%s", paths.length ? ", " : "", usual_files[i].path);
    return fail(error, LARDER_NOT_FOUND, "there is no %s; name the server's main file",
                buffer_text(&paths));
}

/* $uri and nginx's default key have the path as the upstream gets it, after any rewrite. */
#include "cli/init/servers.h"

#define REMEDY " Set `proxy_cache_key " GOOD_KEY ";`."

static bool has_own_uri(const char *url)
{
    const char *host = strstr(url, "://");
    host = host ? host + 3 : url;
    if (text_starts(host, "unix:")) {
        const char *end = strchr(host + strlen("unix:"), ':');
        return end && end[1];
    }
    return strchr(host, '/') || strstr(host, "$uri") || strstr(host, "${uri}");
}

/* The path that the directive sends a request on to within nginx, or NULL. */
static const char *new_path(const struct directive *directive)
{
    /* The last word is where a request goes when no file is found. */
    const char *last = word_of(directive, strings_count(&directive->words) - 1);
    if (is_named(directive, "rewrite"))
        return has_word(directive, "permanent") || has_word(directive, "redirect") ||
                       strstr(word_of(directive, 2), "://")
                   ? NULL
                   : word_of(directive, 2);
    return is_named(directive, "try_files") && is_one_of(*last, "/$") && !text_equal(last, "$uri")
               ? last
               : NULL;
}

/* A variable in it may be anything. */
static void add_pattern(struct buffer *patterns, const char *path)
{
    size_t fixed = strcspn(path, "$?, \t\n;#");
    buffer_add(patterns, path, *path == '/' ? fixed : 0);
    strings_add(patterns, *path != '/' || (path[fixed] && path[fixed] != '?') ? "*" : "");
}

void nginx_rewritten_paths(const struct directive *server, struct buffer *patterns)
{
    EACH_BENEATH (item, server) {
        const char *last = word_of(item, strings_count(&item->words) - 1);
        if (new_path(item))
            add_pattern(patterns, new_path(item));
        else if (is_named(item, "error_page") && *last == '/')
            add_pattern(patterns, last);
        else if (is_named(item, "set") && word_is(item, 1, "$args"))
            strings_add(patterns, "$args");
        /* A named location keeps the path, but try_files has changed it if it found a file. */
        if (is_named(item, "try_files"))
            EACH_STRING (file, &item->words)
                if (file != last && *file == '/')
                    add_pattern(patterns, file);
        const struct directive *index =
            is_named(item, "location") ? find_inherited(item, "index") : NULL;
        for (size_t i = 1; *word_of(index, i); i++) {
            buffer_add_text(patterns, *word_of(index, i) == '/' ? "" : "*/");
            strings_add_bytes(patterns, word_of(index, i), strcspn(word_of(index, i), "$, ;#"));
        }
    }
}

void nginx_check_upstream_path(const struct directive *pass, struct buffer *warnings)
{
    if (has_own_uri(word_of(pass, 1)))
        warn(warnings, pass,
             "proxy_pass has a URI, so the default key holds the upstream's path, decoded, and "
             "purges of the visitor's can miss." REMEDY);
    /* A request can come to this location from any other. */
    const struct directive *server = find_enclosing(pass, "server");
    EACH_BENEATH (item, server) {
        if (new_path(item)) {
            warn(warnings, item,
                 "the default key holds the rewritten path, so purges of the visitor's will "
                 "miss." REMEDY);
            return;
        }
    }
}

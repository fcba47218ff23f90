#include "cli/init/nginx_rewrites.h"

/* Whether nginx takes it for another address, and sends the client there. */
static bool is_url(const char *target)
{
    return text_starts(target, "$scheme") || text_starts(target + strcspn(target, ":/?"), "://");
}

bool nginx_redirects(const struct directive *rewrite)
{
    return has_word(rewrite, "permanent") || has_word(rewrite, "redirect") ||
           is_url(word_of(rewrite, 2));
}

/* The path that the directive sends a request on to within nginx, or NULL. */
static const char *new_path(const struct directive *directive)
{
    /* The last word is where a request goes when no file is found. */
    const char *last = word_of(directive, strings_count(&directive->words) - 1);
    if (is_named(directive, "rewrite"))
        return nginx_redirects(directive) ? NULL : word_of(directive, 2);
    return is_named(directive, "try_files") && is_one_of(*last, "/$") && !text_equal(last, "$uri")
               ? last
               : NULL;
}

/* A variable in it may be anything. */
static void add_pattern(struct buffer *patterns, const char *path)
{
    bool extends_uri = text_starts(path, "$uri.") || text_starts(path, "$uri/");
    path += extends_uri ? strlen("$uri") : 0;
    size_t fixed = extends_uri || *path == '/' ? strcspn(path, "$?, \t\n;#") : 0;
    buffer_add(patterns, "*", extends_uri);
    buffer_add(patterns, path, fixed);
    strings_add(patterns, !fixed || (path[fixed] && path[fixed] != '?') ? "*" : "");
}

/* If try_files finds one of its files, the request stays in its location under that name. */
static void add_tried_files(const struct directive *tries, const char *module,
                            struct buffer *patterns)
{
    if (!find_child(tries->parent, module_directive(module, "pass").text))
        return;
    for (size_t i = 1; i + 1 < strings_count(&tries->words); i++)
        if (!word_is(tries, i, "$uri") && !word_is(tries, i, "$uri/") &&
            !word_is(tries, i, "$fastcgi_script_name"))
            add_pattern(patterns, word_of(tries, i));
}

/* If it does, nginx looks for no index file there. */
static bool answers_itself(const struct directive *block)
{
    const struct directive *tries = find_child(block, "try_files");
    if (tries && !has_word(tries, "$uri/"))
        return true;
    EACH_CHILD (child, block)
        if (is_named(child, "return") || text_ends(word_of(child, 0), "_pass"))
            return true;
    return false;
}

/* A location's path or regular expression. The modifier needs no space after it. */
static const char *pattern_of(const struct directive *block)
{
    const char *first = word_of(block, 1), *second = word_of(block, 2);
    return *second ? second : first + strspn(first, "=^~*");
}

/* Whether a request for a directory can come to the cached location as one for its index.html. */
static bool gets_default_index(const struct directive *block, const struct directive *cached)
{
    const char *own = pattern_of(block);
    bool takes_only_directories =
        !is_one_of(*word_of(block, 1), "/^") &&
        (text_ends(own, "/") || text_ends(own, "/$") || text_ends(own, "/?$"));
    return !answers_itself(block) &&
           (takes_only_directories || strcasestr(pattern_of(cached), "htm"));
}

/* A block's lines add up. */
static void add_index_files(const struct directive *block, const struct directive *cached,
                            struct buffer *patterns)
{
    const struct directive *last = find_inherited(block, "index");
    if (!last && gets_default_index(block, cached))
        strings_add(patterns, "*/index.html");
    if (!last)
        return;
    EACH_CHILD (line, last->parent) {
        for (size_t i = 1; is_named(line, "index") && *word_of(line, i); i++) {
            buffer_add_text(patterns, *word_of(line, i) == '/' ? "" : "*/");
            strings_add_bytes(patterns, word_of(line, i), strcspn(word_of(line, i), "$, ;#"));
        }
    }
}

void nginx_add_rewritten_paths(const struct directive *cached, const char *module,
                               struct buffer *patterns)
{
    const struct directive *server = find_enclosing(cached, "server");
    EACH_BENEATH (item, server) {
        const char *last = word_of(item, strings_count(&item->words) - 1);
        if (new_path(item))
            add_pattern(patterns, new_path(item));
        else if (is_named(item, "error_page") && is_one_of(*last, "/$") && !is_url(last))
            add_pattern(patterns, last);
        else if (is_named(item, "set") && word_is(item, 1, "$args"))
            strings_add(patterns, "$args");
        if (is_named(item, "try_files"))
            add_tried_files(item, module, patterns);
        if (is_named(item, "location"))
            add_index_files(item, cached, patterns);
    }
    /* It serves what no location takes. */
    add_index_files(server, cached, patterns);
}

static bool has_path(const char *url)
{
    const char *socket = strstr(url, "unix:"), *host = strstr(url, "://");
    return socket ? strstr(socket + strlen("unix:"), ":/") != NULL
                  : host && strchr(host + strlen("://"), '/');
}

void nginx_advise_on_default_key(const struct directive *pass, struct proposal *zone)
{
    if (find_inherited(pass->parent, module_directive(zone->module, "cache_key").text))
        return;
    const char *url = word_of(pass, 1);
    const struct directive *sign = strstr(url, "$uri") || has_path(url) ? pass : NULL;
    EACH_BENEATH (item, find_enclosing(pass, "server"))
        if (!sign && new_path(item) && !text_equal(new_path(item), "/.larder/"))
            sign = item;
    if (sign)
        warn(&zone->findings, ADVICE, sign,
             "the default key holds the path as the upstream gets it, so if this changes a page's "
             "path, its purges miss. "
             "Set `proxy_cache_key " GOOD_KEY ";`.");
}

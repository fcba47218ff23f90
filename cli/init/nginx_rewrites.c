#include "cli/init/nginx_rewrites.h"

#include "cli/init/nginx_locations.h"

#define REMEDY " Set `proxy_cache_key " GOOD_KEY ";`."

/* The path in proxy_pass's URL, or "". */
static const char *own_uri(const char *url)
{
    const char *host = strstr(url, "://");
    host = host ? host + 3 : url;
    if (!text_starts(host, "unix:"))
        return host + strcspn(host, "/");
    const char *end = strchr(host + strlen("unix:"), ':');
    return end ? end + 1 : "";
}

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

/* Whether a request for a directory can come to the cached location as one for its index.html. */
static bool gets_default_index(const struct directive *block, const struct directive *cached)
{
    const char *own = nginx_location_pattern(block);
    bool takes_only_directories =
        !nginx_location_is_prefix(block) &&
        (text_ends(own, "/") || text_ends(own, "/$") || text_ends(own, "/?$"));
    return !answers_itself(block) &&
           (takes_only_directories || strcasestr(nginx_location_pattern(cached), "htm"));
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

/* Whether the path that the directive makes goes on to the location. */
static bool leads_to(const struct directive *directive, const struct directive *location)
{
    const struct directive *own = find_enclosing(directive, "location");
    if (own->parent && is_named(directive, "rewrite") && word_is(directive, 3, "break"))
        return own == location;
    return nginx_likely_location(find_enclosing(location, "server"), new_path(directive)) ==
           location;
}

/* Whether an `index` or `error_page` has the location answer for pages that are not its own. */
static bool sends_other_pages_to(const struct directive *directive,
                                 const struct directive *location)
{
    const struct directive *server = find_enclosing(location, "server");
    size_t last = strings_count(&directive->words) - 1;
    /* Without "=", what is served keeps the error's status. */
    if (is_named(directive, "error_page"))
        return last > 1 &&
               (word_is(directive, last - 1, "=") || word_is(directive, last - 1, "=200")) &&
               nginx_likely_location(server, word_of(directive, last)) == location;
    const struct directive *top = nginx_likely_location(server, "/"),
                           *index = find_inherited(top, "index");
    if (!is_named(directive, "index") || !index || index->parent != directive->parent ||
        answers_itself(top))
        return false;
    BUFFER(path);
    buffer_format(&path, "%s%s", *word_of(directive, 1) == '/' ? "" : "/", word_of(directive, 1));
    return nginx_likely_location(server, buffer_text(&path)) == location;
}

/* A request can come to this location from any other, in more ways than leads_to() sees. */
static void check_rewrites(const struct directive *location, struct proposal *zone)
{
    const struct directive *server = find_enclosing(location, "server"), *first = NULL,
                           *sure = find_inherited(server, "index");
    sure = sure && sends_other_pages_to(sure, location) ? sure : NULL;
    EACH_BENEATH (item, server) {
        bool rewrites = new_path(item) && !text_equal(new_path(item), "/.larder/");
        if (!sure && (rewrites ? leads_to(item, location) : sends_other_pages_to(item, location)))
            sure = item;
        if (!first && rewrites)
            first = item;
    }
    if (sure)
        warn(&zone->findings, PROBLEM, sure,
             "the default key holds the rewritten path, so purges of the visitor's miss." REMEDY);
    else if (first)
        warn(&zone->findings, NOTE, first,
             "if this leads to a cached location, the default key holds the rewritten path, and "
             "purges of the visitor's miss." REMEDY);
}

void nginx_check_default_key(const struct directive *pass, struct proposal *zone)
{
    if (find_inherited(pass->parent, module_directive(zone->module, "cache_key").text))
        return;
    const char *url = word_of(pass, 1), *uri = own_uri(url),
               *prefix = nginx_location_pattern(pass->parent);
    if (*uri && !strchr(url, '$') && !text_equal(uri, prefix))
        warn(&zone->findings, PROBLEM, pass,
             "proxy_pass has a URI that is not the location's, so the default key holds the "
             "upstream's path, and purges of the visitor's miss." REMEDY);
    else if (*uri || strstr(url, "$uri") || strstr(url, "${uri}"))
        warn(&zone->findings, NOTE, pass,
             "proxy_pass has a URI, so the default key holds the upstream's path, decoded, and "
             "purges of the visitor's can miss." REMEDY);
    check_rewrites(find_enclosing(pass, "location"), zone);
}

#include "cli/init/apache_rewrites.h"

#include "cli/init/apache_scope.h"
#include "engine/check/checker.h"

/* Whether the rule has any of the flags, with or without a value. */
static bool has_flag(const struct buffer *words, const char *names)
{
    for (struct slice flags = slice_of(strings_at(words, 3)), flag;
         slice_next(&flags, "[,]", &flag);) {
        flag.length = (size_t)smaller((int64_t)flag.length, (int64_t)strcspn(flag.data, "="));
        for (struct slice list = slice_of(names), name; slice_next(&list, " ", &name);)
            if (name.length == flag.length && strncasecmp(name.data, flag.data, name.length) == 0)
                return true;
    }
    return false;
}

/* The path that a rule rewrites to, or NULL if it is no rule, or answers the client itself. */
static const char *new_path(const struct buffer *words)
{
    const char *path = strings_at(words, 2);
    bool rewrites = slice_is(slice_of(strings_at(words, 0)), "RewriteRule") && *path &&
                    !text_equal(path, "-") && !strstr(path, "://") &&
                    !has_flag(words, "R redirect F forbidden G gone");
    return rewrites ? path : NULL;
}

/* mod_rewrite treats <Location>, <Files> and <If> as it does <Directory>. */
static bool is_in_directory(const struct directive *directive)
{
    return directive->parent->parent && !is_named(directive->parent, "<VirtualHost");
}

static bool takes_every_page(const struct buffer *words)
{
    const char *pattern = strings_at(words, 1);
    return !pattern[strspn(pattern, "^/(.*+?)$")];
}

/* Such as "^login/?$". */
static bool takes_one_page(const struct buffer *words)
{
    const char *pattern = strings_at(words, 1);
    return *pattern == '^' && text_ends(pattern, "$") && !strpbrk(pattern, ".*+[|{\\");
}

static struct slice file_name(const char *path)
{
    size_t length = strcspn(path, "?");
    const char *slash = memrchr(path, '/', length), *name = slash ? slash + 1 : path;
    return (struct slice){name, (size_t)(path + length - name)};
}

/* For a rule that takes every page: its directory, beneath the document root. Otherwise NULL. */
static const char *whole_directory(const struct directive *host, const struct buffer *words,
                                   const char *directory)
{
    const char *root = word_of(find_inherited(host, "DocumentRoot"), 1);
    if (!*root || !text_starts(directory, root) || !takes_every_page(words))
        return NULL;
    directory += strlen(root);
    return directory + strspn(directory, "/");
}

/* False if a host's pattern starts with a name that is not the directory's. */
static bool may_cover(const char *pattern, const char *directory)
{
    pattern += strspn(pattern, "^/?");
    size_t length = strcspn(pattern, "!\\.[(|?*+{$");
    length -= length && pattern[length - 1] == '/';
    return strncmp(directory, pattern, length) == 0;
}

/*
 * Whether the host itself rewrites to a file of that name, and for all of `directory` unless that
 * is NULL. It inherits no such rules.
 */
static bool vhost_rewrites_first(const struct directive *host, const char *path,
                                 const char *directory)
{
    struct slice name = file_name(path);
    EACH_CHILD (child, host) {
        struct slice own = file_name(new_path(&child->words) ? new_path(&child->words) : "");
        if (name.length && memmem(own.data, own.length, name.data, name.length) &&
            (!directory || may_cover(word_of(child, 1), directory)))
            return true;
    }
    return false;
}

static void judge_rule(const struct directive *host, const struct buffer *words,
                       const char *directory, const char *place, struct proposal *cache)
{
    const char *path = new_path(words);
    if (!path || !apache_may_store(host, directory, path) ||
        vhost_rewrites_first(host, path, whole_directory(host, words, directory)))
        return;
    /* With nothing of the request in the new path or its query, all pages share one key. */
    bool merges =
        !strpbrk(path, "$%") && !strstr(strings_at(words, 1), "\\.") && !takes_one_page(words);
    if (merges || takes_every_page(words))
        warn(&cache->findings, PROBLEM, NULL,
             "%s: what a RewriteRule in .htaccess or <Directory> rewrites is stored under the new "
             "path, %.200s, so purges of the visitor's miss%s. " APACHE_REWRITE_FIX,
             place, path, merges ? ", and the first page is served for all" : "");
}

static bool is_script(struct slice name)
{
    return text_matches("*.php", name) || text_matches("*.cgi", name) ||
           text_matches("*.fcgi", name) || text_matches("*.pl", name);
}

/* Whether a line that names the file, less its extension, keeps responses out of the cache. */
static bool is_excluded_from_cache(const struct directive *host, struct slice name)
{
    struct slice stem = slice_before(name, '.');
    const struct directive *root = find_enclosing(host, "");
    EACH_BENEATH (item, root) {
        const char *line = buffer_text(&item->words);
        if (memmem(line, item->words.length, stem.data, stem.length) &&
            (is_named(item, "CacheDisable") ||
             memmem(line, item->words.length, "no-cache", strlen("no-cache"))) &&
            apache_applies_to(item, host))
            return true;
    }
    return false;
}

/* These two also send the pages that are no files to one script. */
static void judge_fallback(const struct directive *host, const struct buffer *words,
                           const char *place, struct proposal *cache)
{
    struct slice verb = slice_of(strings_at(words, 0));
    bool is_error = slice_is(verb, "ErrorDocument") && text_equal(strings_at(words, 1), "404");
    const char *path = strings_at(words, is_error ? 2 : 1);
    struct slice name = file_name(path);
    if ((is_error ? *path != '/' || !is_script(name)
                  : !slice_is(verb, "FallbackResource") || slice_is(name, "disabled")) ||
        !apache_may_store(host, "", path) || vhost_rewrites_first(host, path, NULL))
        return;
    if (!is_error && !apache_has_quick_handler(host)) {
        warn(&cache->findings, PROBLEM, NULL,
             "%s: with CacheQuickHandler off, every page of a FallbackResource is stored as "
             "%.200s, so purges miss, and the first page is served for all. " APACHE_REWRITE_FIX,
             place, path);
        return;
    }
    if (is_excluded_from_cache(host, name))
        return;
    /* The cache answers the subrequest that looks for it, and mod_dir then finds no file. */
    if (!is_error)
        warn(&cache->findings, PROBLEM, NULL,
             "%s: once someone asks for %.200s itself and Apache stores it, FallbackResource "
             "gives 404 for every page that is not stored. Add `SetEnvIf Request_URI /%.*s$ "
             "no-cache` to the virtual host.",
             place, path, (int)name.length, name.data);
    else
        warn(&cache->findings,
             slice_starts(name, slice_of("index.")) && !strchr(path, '?') ? PROBLEM : NOTE, NULL,
             "%s: if %.200s makes pages as the ErrorDocument, they are all stored under that path, "
             "so purges miss, and the first page is served for all. " APACHE_REWRITE_FIX,
             place, path);
}

static void judge_index(const struct directive *host, const struct buffer *words, const char *place,
                        void *context)
{
    struct proposal *cache = context;
    if (!slice_is(slice_of(strings_at(words, 0)), "DirectoryIndex") ||
        apache_has_quick_handler(host))
        return;
    EACH_STRING (name, words)
        if (strchr(name, '/'))
            warn(&cache->findings, PROBLEM, NULL,
                 "%s: with CacheQuickHandler off, every directory's page is stored as %.200s, so "
                 "purges miss, and the first "
                 "is served for all. Rewrite to that file in the virtual host instead.",
                 place, name);
}

static bool changes_query(const struct buffer *words)
{
    const char *query = strchr(strings_at(words, 2), '?');
    if (!query)
        return has_flag(words, "QSD qsdiscard");
    return has_flag(words, "QSA qsappend") ? query[1] : !text_equal(query, "?%{QUERY_STRING}");
}

/* Without the quick handler, even a virtual host's rule can change the key. */
static void judge_host_rule(const struct directive *host, const struct directive *rule,
                            struct proposal *cache)
{
    const struct buffer *words = &rule->words;
    const char *path = new_path(words);
    bool proxies = is_named(rule, "RewriteRule") && has_flag(words, "P proxy");
    if (apache_has_quick_handler(host) || !(path || proxies) ||
        (strstr(strings_at(words, 3), "E=no-cache") || text_starts(word_of(rule, 2), "/.larder")))
        return;
    if (path && has_flag(words, "PT passthrough") && apache_may_store(host, "", path))
        warn(&cache->findings, PROBLEM, rule,
             "with CacheQuickHandler off, what a RewriteRule with [PT] rewrites is stored under "
             "the new path, %.200s, so purges of the visitor's miss, and pages that share it are "
             "served for each other. Rewrite to the file, or with [P] to the backend, without "
             "[PT]; or add [E=no-cache:1].",
             path);
    else if (changes_query(words))
        warn(&cache->findings, PROBLEM, rule,
             "with CacheQuickHandler off, a page is stored with the query that this RewriteRule "
             "gives it, so purges of the visitor's URL miss. Leave the query alone, and let the "
             "application read REQUEST_URI; or add [E=no-cache:1].");
}

static void judge_line(const struct directive *host, const struct buffer *words, const char *path,
                       void *cache)
{
    BUFFER(directory);
    buffer_add(&directory, path, (size_t)(strrchr(path, '/') - path));
    judge_rule(host, words, buffer_text(&directory), path, cache);
    judge_fallback(host, words, path, cache);
}

/* A host inherits no rules, so only its own can come before that of apache-purge.conf. */
static void check_order(const struct directive *host, struct proposal *cache)
{
    const struct directive *end = NULL;
    EACH_CHILD (child, host) {
        if (end && is_named(child, "RewriteCond") && word_is(child, 2, "^(PURGE|PURGEKEYS|BAN)$"))
            warn(&cache->findings, PROBLEM, end,
                 "a request that this RewriteRule takes never comes to apache-purge.conf, so the "
                 "site answers a plugin's purge of it. Include that file ahead of it.");
        bool proxies = is_named(child, "RewriteRule") && has_flag(&child->words, "P proxy");
        if (!end && (proxies ? !text_ends(word_of(child, 2), "|fcgi://larder/")
                             : new_path(&child->words) &&
                                   has_flag(&child->words, "L last END PT passthrough")))
            end = child;
    }
}

void apache_check_rewrites(const struct directive *host, struct proposal *cache)
{
    const struct directive *root = find_enclosing(host, "");
    bool proxies_all = apache_proxies_all(host);
    check_order(host, cache);
    EACH_CHILD (child, host)
        judge_host_rule(host, child, cache);
    EACH_BENEATH (item, root) {
        if (!apache_applies_to(item, host))
            continue;
        if (!proxies_all) {
            judge_fallback(host, &item->words, place_of(item), cache);
            judge_index(host, &item->words, place_of(item), cache);
        }
        if (is_in_directory(item))
            judge_rule(host, &item->words, word_of(find_enclosing(item, "<Directory"), 1),
                       place_of(item), cache);
    }
    if (proxies_all)
        return;
    apache_visit_files(host, "Indexes", judge_index, cache);
    apache_visit_files(host, "FileInfo", judge_line, cache);
}

#include "cli/init/apache_rewrites.h"

#include <glob.h>

#include "cli/init/apache_scope.h"
#include "cli/init/apache_syntax.h"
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
static bool is_forestalled(const struct directive *host, const char *path, const char *directory)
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
        is_forestalled(host, path, whole_directory(host, words, directory)))
        return;
    /* With nothing of the request in the new path or its query, all pages share one key. */
    bool merges =
        !strpbrk(path, "$%") && !strstr(strings_at(words, 1), "\\.") && !takes_one_page(words);
    warn(merges || takes_every_page(words) ? &cache->faults : &cache->doubts, NULL,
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
static bool is_kept_out(const struct directive *host, struct slice name)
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
        !apache_may_store(host, "", path) || is_forestalled(host, path, NULL) ||
        is_kept_out(host, name))
        return;
    /* The cache answers the subrequest that looks for it, and mod_dir then finds no file. */
    if (!is_error)
        warn(&cache->faults, NULL,
             "%s: once someone asks for %.200s itself and Apache stores it, FallbackResource "
             "gives 404 for every page that is not stored. Add `SetEnvIf Request_URI /%.*s$ "
             "no-cache` to the virtual host.",
             place, path, (int)name.length, name.data);
    else
        warn(slice_starts(name, slice_of("index.")) && !strchr(path, '?') ? &cache->faults
                                                                          : &cache->doubts,
             NULL,
             "%s: if %.200s makes pages as the ErrorDocument, they are all stored under that path, "
             "so purges miss, and the first page is served for all. " APACHE_REWRITE_FIX,
             place, path);
}

static void judge_file(const struct directive *host, const char *path, struct proposal *cache)
{
    BUFFER(text);
    struct larder_error ignored;
    BUFFER(directory);
    if (!apache_obeys_file(host, path) || !reader_load(path, &text, &ignored))
        return;
    buffer_add(&directory, path, (size_t)(strrchr(path, '/') - path));
    for (const char *unread = buffer_text(&text); *unread;) {
        BUFFER(words);
        apache_take_words(&unread, &words);
        judge_rule(host, &words, buffer_text(&directory), path, cache);
        judge_fallback(host, &words, path, cache);
    }
}

/* Those in the document root, and in the directories directly beneath it. False if it is unknown.
 */
static bool judge_files(const struct directive *host, struct proposal *cache)
{
    const char *root = word_of(find_inherited(host, "DocumentRoot"), 1);
    const struct directive *named = find_inherited(host, "AccessFileName");
    if (*root != '/' || strpbrk(root, "*?[") || access(root, R_OK | X_OK) != 0)
        return false;
    for (int depth = 0; depth <= 1; depth++) {
        BUFFER(pattern);
        AUTO(globfree) glob_t files = {0};
        buffer_format(&pattern, "%s/%s%s", root, depth ? "*/" : "",
                      named ? word_of(named, 1) : ".htaccess");
        if (glob(buffer_text(&pattern), 0, NULL, &files) == 0)
            for (size_t i = 0; i < files.gl_pathc; i++)
                judge_file(host, files.gl_pathv[i], cache);
    }
    return true;
}

/* A host inherits no rules, so only its own can come before that of apache-purge.conf. */
static void check_order(const struct directive *host, struct proposal *cache)
{
    const struct directive *end = NULL;
    EACH_CHILD (child, host) {
        if (end && is_named(child, "RewriteCond") && word_is(child, 2, "^(PURGE|PURGEKEYS|BAN)$"))
            warn(&cache->faults, end,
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
    const struct directive *root = find_enclosing(host, ""), *overrides = NULL;
    bool proxies_all = false;
    check_order(host, cache);
    EACH_BENEATH (item, root)
        proxies_all |=
            is_named(item, "ProxyPass") && word_is(item, 1, "/") && apache_applies_to(item, host);
    EACH_BENEATH (item, root) {
        if (!apache_applies_to(item, host))
            continue;
        if (!proxies_all)
            judge_fallback(host, &item->words, place_of(item), cache);
        if (apache_allows_rewrites(item))
            overrides = item;
        if (is_in_directory(item))
            judge_rule(host, &item->words, word_of(find_enclosing(item, "<Directory"), 1),
                       place_of(item), cache);
    }
    /* A rule is meant to be used, but overrides may be allowed for another host's sake. */
    if (overrides && !proxies_all && !judge_files(host, cache) &&
        !is_forestalled(host, "index.php", NULL))
        warn(&cache->doubts, overrides,
             "what a RewriteRule in .htaccess rewrites is stored under the new path, such as "
             "/index.php, and purges of the visitor's will miss. " APACHE_REWRITE_FIX);
}

#include "cli/init/apache_scope.h"

#include <glob.h>

#include "cli/init/apache_syntax.h"

static bool is_literal(const char *path)
{
    return *path == '/' && !strpbrk(path, "*?[$%") && !strstr(path, "//") && !strstr(path, "/.");
}

static size_t length_of(const char *directory)
{
    return strlen(directory) - text_ends(directory, "/");
}

static bool contains(const char *directory, const char *path)
{
    size_t length = length_of(directory);
    return strncmp(directory, path, length) == 0 && (!path[length] || path[length] == '/');
}

static bool is_shared_with(const struct directive *directive, const struct directive *host)
{
    const struct directive *owner = find_enclosing(directive, "<VirtualHost");
    return (owner == host || !owner->parent) && !find_enclosing(directive, "<Macro")->parent;
}

static bool may_overlap(const char *served, const char *directory)
{
    return !is_literal(served) || contains(served, directory) || contains(directory, served);
}

/* Whether the directive can take a request to the directory, wherever the document root is. */
static bool leads_into(const struct directive *directive, const char *directory)
{
    const char *name = word_of(directive, 0);
    if (is_named(directive, "RewriteRule"))
        return contains(directory, word_of(directive, 2));
    bool maps = (strcasestr(name, "Alias") && !is_named(directive, "ServerAlias")) ||
                is_named(directive, "UserDir") || strcasestr(name, "VirtualDocumentRoot");
    return maps && may_overlap(word_of(directive, strings_count(&directive->words) - 1), directory);
}

static bool may_serve(const struct directive *host, const char *directory)
{
    const struct directive *root = find_enclosing(host, "");
    if (!is_literal(directory) ||
        may_overlap(word_of(find_inherited(host, "DocumentRoot"), 1), directory))
        return true;
    EACH_BENEATH (item, root)
        if (leads_into(item, directory) && is_shared_with(item, host))
            return true;
    return false;
}

bool apache_applies_to(const struct directive *directive, const struct directive *host)
{
    const struct directive *section = find_enclosing(directive, "<Directory");
    return is_shared_with(directive, host) &&
           (!section->parent || section->parent->parent || may_serve(host, word_of(section, 1)));
}

bool apache_has_quick_handler(const struct directive *host)
{
    return !word_is(find_inherited(host, "CacheQuickHandler"), 1, "off");
}

bool apache_proxies_all(const struct directive *host)
{
    const struct directive *root = find_enclosing(host, "");
    EACH_BENEATH (item, root)
        if (is_named(item, "ProxyPass") && word_is(item, 1, "/") && apache_applies_to(item, host))
            return true;
    return false;
}

bool apache_allows(const struct directive *directive, const char *classes)
{
    if (!is_named(directive, "AllowOverride"))
        return false;
    EACH_STRING (word, &directive->words)
        for (struct slice list = slice_of(classes), name; slice_next(&list, " ", &name);)
            if (slice_is(name, word))
                return true;
    return has_word(directive, "All");
}

static bool allows_htaccess(const struct directive *host, const char *classes, const char *path)
{
    const struct directive *root = find_enclosing(host, "");
    bool allows = false;
    size_t best = 0;
    EACH_BENEATH (item, root) {
        if (!is_named(item, "AllowOverride") || !is_shared_with(item, host))
            continue;
        const char *directory = word_of(item->parent, 1);
        if (!is_literal(directory) && apache_allows(item, classes))
            return true;
        /* The nearest directory counts, and of two the virtual host's. */
        size_t rank = 2 * length_of(directory) + (find_enclosing(item, "<VirtualHost") != root);
        if (is_literal(directory) && contains(directory, path) && rank >= best) {
            best = rank;
            allows = apache_allows(item, classes);
        }
    }
    return allows || !is_literal(word_of(find_inherited(host, "DocumentRoot"), 1));
}

static void visit_file(const struct directive *host, const char *path, apache_line_visitor *visit,
                       void *context)
{
    BUFFER(text);
    struct larder_error ignored;
    if (!reader_load(path, &text, &ignored))
        return;
    for (const char *unread = buffer_text(&text); *unread;) {
        BUFFER(words);
        apache_take_words(&unread, &words);
        visit(host, &words, path, context);
    }
}

bool apache_visit_files(const struct directive *host, const char *classes,
                        apache_line_visitor *visit, void *context)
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
        if (glob(buffer_text(&pattern), 0, NULL, &files) != 0)
            continue;
        for (size_t i = 0; i < files.gl_pathc; i++)
            if (allows_htaccess(host, classes, files.gl_pathv[i]))
                visit_file(host, files.gl_pathv[i], visit, context);
    }
    return true;
}

bool apache_may_store(const struct directive *host, const char *directory, const char *path)
{
    const struct directive *root = find_enclosing(host, "");
    const char *documents = word_of(find_inherited(host, "DocumentRoot"), 1);
    /* Elsewhere, a relative path depends on a RewriteBase or an alias. */
    bool is_at_top =
        is_literal(documents) && contains(documents, directory) && contains(directory, documents);
    if ((*path != '/' && !is_at_top) || strcspn(path, "$%") < strcspn(path, "?") ||
        (*documents && text_starts(path, documents)))
        return true;
    EACH_BENEATH (item, root) {
        if (!is_named(item, "CacheEnable") || !is_shared_with(item, host))
            continue;
        const char *start = word_of(is_named(item->parent, "<Location") ? item->parent : item,
                                    is_named(item->parent, "<Location") ? 1 : 2);
        if (!is_literal(start) || text_starts(path + (*path == '/'), start + 1))
            return true;
    }
    return false;
}

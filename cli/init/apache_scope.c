#include "cli/init/apache_scope.h"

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

bool apache_allows_rewrites(const struct directive *directive)
{
    return is_named(directive, "AllowOverride") &&
           (has_word(directive, "All") || has_word(directive, "FileInfo"));
}

bool apache_obeys_file(const struct directive *host, const char *path)
{
    const struct directive *root = find_enclosing(host, "");
    bool obeys = false;
    size_t best = 0;
    EACH_BENEATH (item, root) {
        if (!is_named(item, "AllowOverride") || !is_shared_with(item, host))
            continue;
        const char *directory = word_of(item->parent, 1);
        if (!is_literal(directory) && apache_allows_rewrites(item))
            return true;
        /* The nearest directory counts, and of two the virtual host's. */
        size_t rank = 2 * length_of(directory) + (find_enclosing(item, "<VirtualHost") != root);
        if (is_literal(directory) && contains(directory, path) && rank >= best) {
            best = rank;
            obeys = apache_allows_rewrites(item);
        }
    }
    return obeys || !is_literal(word_of(find_inherited(host, "DocumentRoot"), 1));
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

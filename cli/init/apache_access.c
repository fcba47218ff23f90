#include "cli/init/apache_access.h"

#include <strings.h>

#include "cli/init/apache_scope.h"

#define ACCESS_CLASSES "AuthConfig Limit"

static bool has_word_at(const struct buffer *words, size_t index, const char *text)
{
    return slice_is(slice_of(strings_at(words, index)), text);
}

static bool restricts(const struct buffer *words)
{
    const char *name = strings_at(words, 0);
    if (has_word_at(words, 0, "Require"))
        return !has_word_at(words, 1, "all") || !has_word_at(words, 2, "granted");
    if (has_word_at(words, 0, "Allow"))
        return !has_word_at(words, 2, "all");
    if (strncasecmp(name, "Auth", strlen("Auth")) == 0)
        return !has_word_at(words, 1, "None") && !has_word_at(words, 1, "Off");
    return has_word_at(words, 0, "Deny") || has_word_at(words, 0, "SSLRequire");
}

/* larder's API is never stored, and nor is what every Apache refuses everyone from the start. */
static bool guards_nothing_stored(const struct directive *rule)
{
    const struct directive *section = rule->parent;
    const char *subject = word_of(section, strings_count(&section->words) - 1);
    if (text_starts(word_of(find_enclosing(rule, "<Location"), 1), "/.larder"))
        return true;
    bool is_files = is_named(section, "<Files") || is_named(section, "<FilesMatch");
    return (word_is(rule, 1, "all") || word_is(rule, 2, "all")) &&
           ((is_named(section, "<Directory") && text_equal(subject, "/")) ||
            (is_files && (text_equal(subject, "^\\.ht") || text_equal(subject, ".ht*"))));
}

static void note_line(const struct directive *host, const struct buffer *words, const char *place,
                      void *context)
{
    (void)host;
    struct buffer *first = context;
    if (!first->length && restricts(words))
        buffer_format(first, "%s: %.40s", place, strings_at(words, 0));
}

bool apache_check_access(const struct directive *host, struct proposal *cache)
{
    const struct directive *root = find_enclosing(host, ""), *overrides = NULL;
    if (!apache_has_quick_handler(host))
        return true;
    BUFFER(first);
    EACH_BENEATH (item, root) {
        if (apache_allows(item, ACCESS_CLASSES) && apache_applies_to(item, host))
            overrides = item;
        if (restricts(&item->words) && !guards_nothing_stored(item) &&
            apache_applies_to(item, host))
            note_line(host, &item->words, place_of(item), &first);
    }
    if (overrides && !apache_proxies_all(host))
        apache_visit_files(host, ACCESS_CLASSES, note_line, &first);
    cache->findings.packed.failed |= first.failed;
    if (first.length)
        warn(&cache->findings, PROBLEM, NULL,
             "%s does not hold for a page that is stored, since CacheQuickHandler is on and serves "
             "it to anyone. Put `CacheQuickHandler Off` beside CacheEnable, and run `larder check` "
             "again.",
             first.data);
    return !first.length;
}

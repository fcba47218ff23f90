#include "cli/init/nginx_locations.h"

const char *nginx_location_pattern(const struct directive *location)
{
    if (!is_named(location, "location"))
        return "";
    /* The modifier needs no space after it. */
    const char *first = word_of(location, 1), *second = word_of(location, 2);
    return *second ? second : first + strspn(first, "=^~*");
}

bool nginx_location_is_prefix(const struct directive *location)
{
    return is_named(location, "location") && is_one_of(*word_of(location, 1), "/^");
}

/* Whether a regular expression has the path's first segment or its extension in it. */
static bool mentions(const char *pattern, const char *path)
{
    struct slice segment = {path + 1, strcspn(path + 1, "/.$?")};
    const char *dot = memrchr(path, '.', strcspn(path, "?"));
    size_t length = strlen(pattern), extension = dot ? strcspn(dot + 1, "/$?") : 0;
    const char *found =
        segment.length ? memmem(pattern, length, segment.data, segment.length) : NULL;
    return (found && (found == pattern || !is_letter(found[-1])) &&
            !is_letter(found[segment.length])) ||
           (extension && memmem(pattern, length, dot + 1, extension));
}

const struct directive *nginx_likely_location(const struct directive *block, const char *path)
{
    const struct directive *longest = NULL, *expression = NULL;
    if (*path != '/')
        return block;
    EACH_CHILD (child, block) {
        if (!is_named(child, "location"))
            continue;
        const char *pattern = nginx_location_pattern(child);
        bool starts = text_starts(path, pattern);
        if (*word_of(child, 1) == '=' && starts && strlen(pattern) == strcspn(path, "?"))
            return child;
        if (*word_of(child, 1) == '~' && !expression && mentions(pattern, path))
            expression = child;
        if (nginx_location_is_prefix(child) && starts &&
            strlen(pattern) > strlen(nginx_location_pattern(longest)))
            longest = child;
    }
    const struct directive *chosen =
        expression && *word_of(longest, 1) != '^' ? expression : longest;
    return chosen ? nginx_likely_location(chosen, path) : block;
}

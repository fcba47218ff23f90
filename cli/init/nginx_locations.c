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

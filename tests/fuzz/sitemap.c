/* The input is a sitemap in any of its forms. */
#include "engine/refresh/sitemap.h"
#include "tests/fuzz/targets.h"

bool fuzz_sitemap(struct slice input)
{
    SITEMAP(sitemap);
    struct larder_error error;
    if (!sitemap_parse(input, &sitemap, &error)) {
        require_refusal(&error);
        return false;
    }
    REQUIRE(sitemap.locations.length <= (size_t)2 * SITEMAP_SIZE_LIMIT);
    EACH_STRING (location, &sitemap.locations)
        REQUIRE(*location && utf8_valid(slice_of(location)) &&
                slice_trim(slice_of(location)).length == strlen(location));
    return true;
}

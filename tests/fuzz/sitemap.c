/* The input is a sitemap in any of its forms. */
#include "engine/refresh/sitemap.h"
#include "tests/fuzz/targets.h"

static void check_locations(const struct buffer *locations)
{
    REQUIRE(locations->length <= (size_t)2 * SITEMAP_SIZE_LIMIT);
    EACH_STRING (location, locations)
        REQUIRE(*location && utf8_valid(slice_of(location)) &&
                slice_trim(slice_of(location)).length == strlen(location));
}

bool fuzz_sitemap(struct slice input)
{
    SITEMAP(sitemap);
    struct larder_error error;
    if (!sitemap_parse(input, &sitemap, &error)) {
        require_refusal(&error);
        return false;
    }
    check_locations(&sitemap.pages);
    check_locations(&sitemap.sitemaps);
    return true;
}

/* The origin that `status`, `log` and `check` may be given, as --origin or as their operand. */
#pragma once

#include "cli/options.h"
#include "engine/index/cache_set.h"

/* clang-format off */
#define SITE_OPTION {"origin", "URL", "Only what concerns this site."}
/* clang-format on */

struct chosen_site {
    struct scope scope; /* everything, if none was given */
    const char *host;   /* or NULL */
    const struct config *config;
    cache_set caches; /* that may hold it */
};

#define CHOSEN_SITE(name) AUTO(chosen_site_free) struct chosen_site name = {0}
void chosen_site_free(struct chosen_site *site);
bool chosen_site_read(const struct invocation *invocation, struct chosen_site *site,
                      struct larder_error *error);
/* `cache` is a name, or NULL. */
bool chosen_site_may_use(const struct chosen_site *site, const char *cache);

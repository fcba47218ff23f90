/*
 * The backends' addresses, kept under the timers of RFC 8767: when a name stops resolving, or is
 * slow to, its last good addresses are used for up to max-stale.
 */
#pragma once

#include "engine/config/config.h"

/* What is known of one name. Times are on the steady clock; zero means never. */
struct address_age {
    larder_time resolved_at;
    larder_time failed_at;
};

/*
 * FRESH or STALE to use what is known; otherwise resolve, with `fallback` if that may fail. Pure.
 */
struct larder_advice addresses_advise(struct address_age age, larder_time ttl,
                                      const struct stale_rules *rules, larder_time now);

/* Adds the host's addresses to a list of strings, as they stand in a URL. Thread-safe. */
bool addresses_get(const char *host, larder_time ttl, const struct stale_rules *rules,
                   struct buffer *addresses, struct larder_error *error);
/* Has addresses_get() put this one first, for as long as the host has it. Thread-safe. */
void addresses_prefer(const char *host, const char *address);

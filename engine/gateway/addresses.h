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

/* Appends the host's addresses, joined by commas, in the form that libcurl takes. Thread-safe. */
bool addresses_get(const char *host, larder_time ttl, const struct stale_rules *rules,
                   struct buffer *addresses, struct larder_error *error);

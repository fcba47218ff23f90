/* IP address blocks. IPv4 is held as IPv4-mapped IPv6, so that either spelling matches. */
#pragma once

#include <netinet/in.h>

#include "engine/base/text.h"

struct network {
    struct in6_addr address;
    int bits;
};

/* "192.0.2.0/24", "2001:db8::/32", or an address alone. */
bool network_parse(struct slice text, struct network *network, struct larder_error *error);
bool network_contains(const struct network *outer, const struct network *inner);
bool network_has_loopback(const struct network *network);

/* Host names as browsers send them: lower case, IDNA, and the short form of IPv6 addresses. */
#pragma once

#include "engine/base/text.h"

enum {
    HOST_SIZE = 256
};

bool host_normalize(struct slice text, char host[HOST_SIZE], struct larder_error *error);
/* An IP address, or a name without a dot, such as "localhost" or "varnish". */
bool host_looks_internal(const char *host);
/* Writes the host with "www." added, or taken off if it has that. False if no such host can be. */
bool host_toggle_www(const char *host, char other[HOST_SIZE]);

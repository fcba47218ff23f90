/* Host names as browsers send them: lower case, IDNA, and the short form of IPv6 addresses. */
#pragma once

#include "engine/http/uri.h"

bool host_normalize(struct slice text, char host[HOST_SIZE], struct larder_error *error);

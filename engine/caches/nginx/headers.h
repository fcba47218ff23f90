/* The part of an nginx cache file between key and body, which is as the upstream sent it. */
#pragma once

#include "engine/caches/cache.h"

/* Sets the status, the headers and `headers_fault`. */
void nginx_headers_read(struct slice section, struct stored *stored);

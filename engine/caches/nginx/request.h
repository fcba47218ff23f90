/* Which of larder's own requests makes an nginx key. */
#pragma once

#include "engine/caches/cache.h"
#include "engine/keys/split.h"

/* Sets the target, is_guess and encodings of `stored->original`. Needs `stored->uri`. */
void nginx_request_find(const struct keys *keys, struct slice key, struct key_hints hints,
                        struct stored *stored);

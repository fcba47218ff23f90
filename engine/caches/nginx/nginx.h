/* What the files of this folder share. The rest of the engine reaches them through nginx_cache. */
#pragma once

#include "engine/caches/cache.h"
#include "engine/keys/split.h"

/* The variable that is true for what the uncacheable rules select, and what its map looks at. */
#define RULES_VARIABLE "$larder_uncacheable"
#define RULES_SUBJECT "$host $request_method $request_uri "

extern const struct placeholder_kind nginx_placeholders;

/*
 * Reads the part of a file between key and body, which is as the upstream sent it. Sets the status,
 * the headers and `headers_fault`.
 */
void nginx_headers_read(struct slice section, struct stored *stored);

/* Finds which of larder's own requests makes the key, for `stored->original`. Needs its URI. */
void nginx_request_find(const struct keys *keys, struct slice key, struct key_hints hints,
                        struct stored *stored);

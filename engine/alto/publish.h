/*
 * Changing what is advertised. Each change is all or nothing, and durable. Everything that is
 * served is worked out again from the two documents and the withdrawals, before the write lock is
 * taken; if another change got in first, it is worked out again.
 */
#pragma once

#include "engine/alto/edition.h"

enum {
    ALTO_MOST_FILE_SIZE = 32 << 20
};

/* The document has a "cdni-advertisement", a "network-map", or both. */
bool alto_load(struct larder *larder, struct buffer *document, struct larder_error *error);
/* Fails with LARDER_NOT_FOUND for a value that is no part of any footprint. */
bool alto_withdraw(struct larder *larder, const struct entities *values,
                   struct larder_error *error);
/* Fails with LARDER_NOT_FOUND for a value that was not withdrawn. */
bool alto_restore(struct larder *larder, const struct entities *values, struct larder_error *error);

/* The edition comes back closed. */
bool alto_status(struct larder *larder, struct edition *edition, struct entities *withdrawn,
                 struct larder_error *error);

/*
 * Brings the stored entities into line with new ones. Invalidations wait while the write lock is
 * held, so the differences are found beforehand, and only they are written.
 */
#pragma once

#include "engine/alto/inheritance.h"

struct row_changes {
    struct entities removed;
    const struct entity_row **written; /* point into the inheritance */
    size_t count;
};

/* In a read transaction. */
void row_changes_find(struct db *db, const struct inheritance *new, struct row_changes *changes);
/* In a write transaction that sees the same revision. */
void row_changes_apply(struct db *db, const struct inheritance *new,
                       const struct row_changes *changes);
void row_changes_free(struct row_changes *changes);

/* Changes a batch of responses. If it is large, workers do the files and the indexer the rows. */
#pragma once

#include "engine/indexer/roots.h"
#include "engine/indexer/throttle.h"

struct batch {
    const struct roots *roots;
    int64_t by;
    enum change change;
    struct throttle throttle;
    struct file_change *files;
    size_t count;
};

/* Takes the row over. */
void batch_add(struct batch *batch, struct row *row);
bool batch_has(const struct batch *batch, int64_t row_id);
/* Returns how many rows changed, and empties the batch. Sets `failure` if it is not yet set. */
int64_t batch_finish(struct batch *batch, struct larder_error *failure);

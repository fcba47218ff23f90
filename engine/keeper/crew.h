/*
 * Invalidates or purges a batch of responses. Changing a file mostly means waiting for the disk, so
 * for a large batch a few threads do that while the keeper deals with the rows.
 */
#pragma once

#include "engine/keeper/pace.h"
#include "engine/keeper/session.h"

struct crew {
    struct session *session;
    int64_t by;
    bool purge;
    struct pace *pace; /* NULL to go at full speed */
    struct task *tasks;
    size_t count;
};

/* Takes the row over. */
void crew_add(struct crew *crew, struct row *row);
/* Returns how many rows changed, and empties the batch. Sets `failure` if it is not yet set. */
int64_t crew_finish(struct crew *crew, struct larder_error *failure);

/* Lowers the priority of the calling thread, since visitors come first. */
void crew_give_way(void);

/*
 * A fetch from the origin. It runs on a thread of its own, so that it can outlast the request that
 * began it and serve others too, and it updates the store itself.
 *
 *  1. It remembers the journal's latest entry from before it began. If a later one selects its
 *     response, that is not stored, and no request that came after the entry may join it.
 *  2. The store is updated before any client gets the end of the body, or hears of a failure.
 *  3. Only its own client sees a response that cannot be stored.
 *  4. Once a later fetch has been answered, an earlier one no longer changes the store.
 */
#pragma once

#include "engine/gateway/shared_fetch.h"

enum join_result {
    JOIN_DONE,
    JOIN_LOOK_AGAIN,
    JOIN_FAILED
};
/*
 * Joins a fetch of the same response if it may, or else starts one, which takes over `lookup`. The
 * ticket has its client and its slot already.
 */
enum join_result fetch_join(struct gateway *gateway, enum fetch_kind kind,
                            const struct request *request, struct lookup *lookup,
                            uint64_t ended_count, struct ticket *ticket);

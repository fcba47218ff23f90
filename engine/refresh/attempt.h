/*
 * One try at a queued request. Only the cache's own files say whether it has worked.
 *
 *  1. If the cache has a fresh response already, nothing is fetched, unless that may be
 *     another variant than `warm --header` asks for.
 *  2. After the fetch it waits for the response to be indexed. A server that answered with a stale
 *     one is given time to fetch behind it, and that counts toward refresh-concurrency.
 *  3. A fill that may be late (policy/late_fill.h) is spared its sweep only if it is proved to be
 *     ours: nginx says that it asked the origin, and the file holds what we were sent. Otherwise
 *     the request stays queued, and is made again after the sweep.
 *  4. A fill that an invalidation overtook, or a fence dropped, is tried again at once.
 *  5. A failure pauses the origin, for twice as long with each further request that fails.
 *  6. A redirect to the page itself is removed. The origin has missed something that visitors'
 *     requests have, such as a TLS terminator's field, and they would all be sent in a circle.
 *  7. To renew a fresh page, nginx and Apache must have it made stale, which is never undone. So an
 *     origin gets one renewal until a request there succeeds, and no more if that one fails.
 */
#pragma once

#include "engine/handle/handle.h"
#include "engine/index/refresh_queue.h"
#include "engine/refresh/fetcher.h"

/* Records what came of it in the queue. False if the index could not be read or written. */
bool attempt_run(struct larder *larder, struct fetcher *fetcher,
                 const struct refresh_request *request, struct larder_error *error);

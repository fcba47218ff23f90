/*
 * The threads behind one listener. Each serves one connection at a time. Another is started
 * whenever none is left waiting, so slow requests do not hold up quick ones. When there can be no
 * more, a new client takes the thread of the client that is furthest behind (see transfer_rate.h).
 */
#pragma once

#include "fcgi/exchange.h"

struct pool;

typedef void pool_handler(struct exchange *exchange, void *context);

struct pool *pool_start(struct larder *larder, int listener, pool_handler *handle, void *context,
                        int most_threads, struct larder_error *error);
/* False if every thread is at work, or its client is keeping up. */
bool pool_cut_off_slowest(struct pool *pool, bool only_backend_users);
/* Takes no more connections. */
void pool_close(struct pool *pool);
/* Waits for requests in progress, cutting them off after `grace`, and frees the pool. */
void pool_stop(struct pool *pool, larder_time grace);

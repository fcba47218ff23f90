/*
 * The ALTO update streams that are open in this process. Each keeps the thread that took its
 * request, so the API's pool is given that many threads more, and no more streams are let in.
 */
#pragma once

#include "engine/alto/subscription.h"
#include "fcgi/exchange.h"

/*
 * Answers with a stream, and returns when that has ended. Fails only before it has answered.
 * `control_base` and a secret make the stream's control URI.
 */
bool streams_serve(struct exchange *exchange, const struct cursor *request,
                   const char *control_base);
/* Fails with LARDER_NOT_FOUND unless the caller has an open stream with this secret. */
bool streams_control(struct exchange *exchange, struct slice secret, const struct cursor *request);
/* Ends them all without waiting, and lets no more in. */
void streams_close(void);
/* Takes new ones again. */
void streams_open(void);

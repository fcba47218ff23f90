/* The requests that add and remove substreams (RFC 8895 6.5, 6.6 and 7). */
#pragma once

#include "engine/alto/subscription.h"

/* Carries out the request that opens the stream, or a later control request; or changes nothing. */
bool subscription_request(struct larder *larder, struct subscription *subscription,
                          const struct cursor *request);

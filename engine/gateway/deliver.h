/* Sending an answer to the client: conditions, ranges, Age and Cache-Status (RFC 9211). */
#pragma once

#include "engine/gateway/delivery.h"

/* From the store. Takes the lookup's headers over. */
void deliver_stored(const struct delivery *delivery, struct lookup *lookup,
                    const struct larder_advice *advice, larder_time now);
/* From a fetch that has been answered. */
void deliver_fetched(const struct delivery *delivery, struct ticket *ticket);
/* For a fetch that has broken, or that the client has abandoned. */
void deliver_failure(const struct delivery *delivery, struct ticket *ticket);
/* An answer of the gateway's own. */
void deliver_error(const struct delivery *delivery, int status, const char *message);

/* The gateway's lines of traffic, which go straight to the follower. */
#pragma once

#include "engine/gateway/delivery.h"

/* Counts an answer. `fetch` is NULL unless it came from one. */
void counting_note(const struct delivery *delivery, enum gateway_result result, int status,
                   const struct fetch *fetch);

/* From the stream to this node's journal, through its durable consumer. */
#pragma once

#include "engine/fleet/nats/link.h"

/* Runs until the link ends, and returns false if it was the cause. */
bool link_consume(struct link *link, struct larder_error *error);

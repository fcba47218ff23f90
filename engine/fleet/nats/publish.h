/* From this node's journal to the stream. */
#pragma once

#include "engine/fleet/nats/link.h"

/* Runs until the link ends, and returns false if it was the cause. */
bool link_publish(struct link *link, struct larder_error *error);

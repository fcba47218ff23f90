/*
 * Learning how far the other nodes have got. The truth is each consumer's acknowledgements, on the
 * server. Asking for those is slow, so a node also says so directly, in a message that may be lost.
 */
#pragma once

#include "engine/fleet/nats/link.h"

/* Runs until the link ends, and returns false if it was the cause. */
bool link_collect_receipts(struct link *link, struct larder_error *error);
/* Tells a node how far this one has applied the stream. */
void link_send_receipt(const struct link *link, const char *node, int64_t applied);

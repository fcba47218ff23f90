/*
 * Connecting to NATS. libnats is not left to reconnect by itself: it would keep the certificates
 * that it read at first, and before 3.11 it waits for ever in a TLS handshake.
 */
#pragma once

#include "engine/fleet/nats/broker.h"

/*
 * Closes any earlier connection, and tries each server once: the configured ones, and those that
 * the cluster has advertised. It gives up early if `stopping`, which may be NULL, is set.
 */
bool broker_connect(struct broker *broker, const _Atomic bool *stopping,
                    struct larder_error *error);
void broker_close(struct broker *broker);

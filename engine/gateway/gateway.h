/* The gateway: a shared cache (RFC 9111) in front of the configured sites. */
#pragma once

#include "engine/gateway/client.h"
#include "engine/handle/handle.h"

struct gateway;

struct gateway *gateway_open(struct larder *larder, struct larder_error *error);
/* Ends the fetches in progress early enough for their clients to be answered within `grace`. */
void gateway_wind_down(struct gateway *gateway, larder_time grace);
/* No request may be in progress. */
void gateway_close(struct gateway *gateway);

/* Answers, whatever happens. Thread-safe. */
void gateway_serve(struct gateway *gateway, struct client *client);

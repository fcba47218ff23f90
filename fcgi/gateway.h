/* The gateway's socket: turns FastCGI requests into the engine's struct client. */
#pragma once

#include "fcgi/exchange.h"

/* A pool_handler, whose context is the struct gateway. */
void gateway_handle(struct exchange *exchange, void *gateway);

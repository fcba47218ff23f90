/* The daemon. */
#pragma once

#include "engine/engine.h"

/* Serves until SIGTERM or SIGINT; SIGHUP reloads. Call it before any other thread exists. */
bool server_run(struct larder *larder, struct larder_error *error);

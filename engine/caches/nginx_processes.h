/* What /proc shows of nginx. In a container of its own, larder sees none of its processes. */
#pragma once

#include "engine/base/base.h"

struct nginx_processes {
    bool has_manager;         /* a cache manager, which evicts files */
    larder_time loader_began; /* when the oldest cache loader did; NEVER if there is none */
};

struct nginx_processes nginx_processes_find(void);

/*
 * Returns once each worker has finished what it was doing at the call. A worker decides to store a
 * response, and creates its file, without sleeping in between; so afterwards every such file
 * exists.
 */
void nginx_processes_await_workers(void);

/* What /proc shows of nginx. In a container of its own, larder sees none of its processes. */
#pragma once

#include <sys/types.h>

#include "engine/base/base.h"

struct nginx_processes {
    bool has_worker;
    bool has_manager; /* a cache manager, which evicts files */
};

struct nginx_processes nginx_processes_find(void);
/* When the first cache loader that is still running began, of those since then; or NEVER. */
larder_time nginx_processes_first_loader(larder_time since);

/* Whether workers' mounts can be read, and none of them has the file system of that device. */
bool nginx_processes_lack_mount(dev_t device);

/*
 * Returns once each worker has finished what it was doing at the call. A worker decides to store a
 * response, and creates its file, without sleeping in between; so afterwards every such file
 * exists.
 */
void nginx_processes_await_workers(void);

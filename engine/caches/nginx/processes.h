/* What /proc shows of nginx. In a container of its own, larder sees none of its processes. */
#pragma once

#include <sys/types.h>

#include "engine/base/base.h"

/*
 * When the first running process began whose title starts with the role, such as "worker" or "cache
 * loader", of those since then; or NEVER.
 */
larder_time nginx_processes_first(const char *role, larder_time since);

/* When the nginx that runs with that main file last read it; 0 if none can be seen. */
larder_time nginx_processes_loaded_at(const char *file);

/* Whether workers' mounts can be read, and none of them has the file system of that device. */
bool nginx_processes_lack_mount(dev_t device);

/*
 * Returns once each worker has finished what it was doing at the call. A worker decides to store a
 * response, and creates its file, without sleeping in between; so afterwards every such file
 * exists.
 */
void nginx_processes_await_workers(void);

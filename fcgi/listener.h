/* A listening socket, from a `listen` setting. */
#pragma once

#include "engine/base/buffer.h"

struct listener {
    int socket;
    const char *path; /* of a unix socket that we made, and so remove; else NULL */
};

/*
 * `address` is a path, "host:port" or "inherit". For the last, `position` says which of the
 * sockets passed by systemd is meant; without systemd, the first is standard input.
 */
bool listener_open(struct listener *listener, const char *address, int64_t mode, int position,
                   struct larder_error *error);
/* Listens on its path again, which has been deleted. The descriptor keeps its number. */
bool listener_renew(const struct listener *listener, int64_t mode, struct larder_error *error);
/* A client's socket, or -1. The timeout applies to each read and write as well. */
int listener_connect(const char *address, larder_time timeout, struct larder_error *error);
void listener_close(struct listener *listener);

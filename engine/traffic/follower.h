/*
 * Reads the traffic logs and the gateway's lines, and has them counted.
 *
 * Each line is counted once. A file is known by its first line, so it is the same file after a
 * rename or a copy, and another once it has been emptied. A batch is committed together with the
 * position after it, and only if the position before it still stands. Logs are only ever read.
 */
#pragma once

#include "engine/handle/handle.h"

/* In the daemon. Does nothing if it has started already, or if there is nothing to follow. */
bool follower_start(struct larder *larder, struct larder_error *error);
void follower_stop(struct larder *larder);

/* For a command: counts what the logs have gained, whether or not the daemon runs. */
bool follower_catch_up(struct larder *larder, struct larder_error *error);

/* Hands over a line of the gateway's, with its newline. Any thread may; none waits for the index.
 */
void follower_take_line(struct larder *larder, const struct buffer *line);

/*
 * Changing the files that an event selects while the journal cannot be written. It promises
 * nothing: the rows stay as they are, and files that have no row yet are missed.
 */
#pragma once

#include "engine/handle/handle.h"

/* False if the index cannot be read, or a file of the gateway's cannot be changed. */
bool direct_invalidate(struct larder *larder, const struct event *event);
/* Goes on only until the state's disk has room. False if it changed no file. */
bool direct_make_room(struct larder *larder, const struct event *event);

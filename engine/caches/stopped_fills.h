/*
 * The files of fills that a fence has stopped, which are removed but kept open.
 *
 * Apache pairs a header with its body by the body's inode number, and puts a fill's header in place
 * before it finds that the body's file is gone. If a later fill had been given that number, the old
 * header would be served with the new body. A number is not given out while its file is open.
 */
#pragma once

#include "engine/base/base.h"

enum {
    MOST_STOPPED_FILLS = 512
};

struct stopped_fills {
    int files[MOST_STOPPED_FILLS]; /* oldest first */
    size_t count;
};

/* Removes the file, and reports by errno. If there is no room to keep it, the oldest is closed. */
bool stopped_fills_add(struct stopped_fills *stopped, int directory, const char *name);
/* Frees their space, and closes those that the server has not written to for five minutes. */
void stopped_fills_tend(struct stopped_fills *stopped, larder_time now);
void stopped_fills_close(struct stopped_fills *stopped);

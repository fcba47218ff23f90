/*
 * Learning what has changed in the caches' directories.
 *
 *  1. Every known directory is watched, or due to be listed, or polled by its change time.
 *  2. A directory is watched before it is listed, so no file slips between the two.
 *  3. An event only says where to look. The file is read as it is now.
 *  4. If events were lost, every directory falls due.
 *
 * So after a drain and a poll, once the directories due by then have been listed, the index has
 * every file that was in place before the drain began.
 */
#pragma once

#include "engine/indexer/scanner.h"

struct watcher {
    const struct round *round;
    struct roots *roots;
    struct scanner *scanner;
    larder_time next_poll; /* on the steady clock */
};

/* Handles every event queued before the call. Unless `urgent`, it gives way to the web server. */
void watcher_drain(struct watcher *watcher, bool urgent);
/* Finds the changes that no watch reports. It does so more often while `urgent`. */
void watcher_poll(struct watcher *watcher, bool urgent);

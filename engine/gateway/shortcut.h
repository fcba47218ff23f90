/*
 * Answers a fresh hit without the index, by remembering which file answered the request last time.
 *
 * Nothing here is ever invalidated. A file that is superseded, evicted
 * or purged is gone, one that is invalidated is flagged, and the file itself says which key and
 * variant it holds and how long it is fresh. The one thing that it cannot say is that a journal
 * entry has not reached it yet. So while any is unapplied, a shortcut also needs proof that the
 * index has been asked about its file since the latest one.
 */
#pragma once

#include "engine/gateway/lookup.h"

enum {
    SHORTCUT_WAYS = 4
};

struct shortcuts {
    struct shortcut {
        _Atomic uint64_t serial;
        _Atomic uint64_t proof;
        _Atomic uint32_t tag;
        _Atomic uint32_t id;
    } sets[1 << 16][SHORTCUT_WAYS];
};

/* On success the lookup has a response that is fresh, with its timers and its row's id. */
bool shortcut_take(struct shortcuts *shortcuts, const struct larder *larder,
                   const struct request *request, larder_time now, struct lookup *lookup);
void shortcut_remember(struct shortcuts *shortcuts, const struct request *request,
                       const struct lookup *lookup);

/*
 * What the indexer knows between one failure and the next. If a round does not commit, memory and
 * database may disagree, so the session is thrown away and a new one starts just as it would after
 * a crash.
 *
 * Each part is changed only by its own file, and calls only those above it in this struct. All of
 * it runs on the indexer's thread, inside the round's transaction.
 */
#pragma once

#include "engine/indexer/applier.h"
#include "engine/indexer/maintenance.h"
#include "engine/indexer/server_watch.h"
#include "engine/indexer/watcher.h"

struct session {
    struct round round; /* its number is 0 until the session has begun */
    struct reaper reaper;
    struct roots roots;
    struct ingest ingest;
    struct temporaries temporaries;
    struct watches watches;
    struct scanner scanner;
    struct watcher watcher;
    struct applier applier;
    struct maintenance maintenance;
    struct server_watch servers;
    bool has_unenforced_rules;
};

/* What outlasts a session. */
struct session_setup {
    struct larder *larder;
    struct db *db;
    bool uses_inotify;
    struct syncer *syncer;
    struct workers *workers;
    struct cleanup *cleanup;
};

void session_begin(struct session *session, const struct session_setup *setup);
void session_end(struct session *session);
/* Takes a reloaded configuration. False if its caches differ, which needs a new session. */
bool session_adopt(struct session *session, const struct config *config);

/* One round. Returns how long the indexer may sleep. */
larder_time session_round(struct session *session, struct round_call *call);

/* See indexer_ready() and indexer_started(). */
bool session_ready(const struct session *session);
bool session_started(const struct session *session);
bool session_expects_late_fills(const struct session *session);
/* Whether a server may store a file that must be removed at once, so that no event may wait. */
bool session_is_urgent(const struct session *session);

/*
 * What the indexer knows between one failure and the next. It works in numbered rounds, each one
 * transaction. If a round does not commit, memory and database may disagree, so the session is
 * thrown away and a new one starts just as it would after a crash.
 *
 * Everything here runs on the indexer's thread, inside that transaction.
 */
#pragma once

#include <dirent.h>
#include <sys/stat.h>

#include "engine/index/rows.h"
#include "engine/index/walk.h"
#include "engine/indexer/indexer.h"

struct root {
    int descriptor; /* -1 if the directory cannot be opened */
    int cause;      /* errno, if so */
};

/* The directory that is being listed. */
struct scan {
    int64_t id; /* 0 if none */
    const struct cache *cache;
    struct buffer path;
    int64_t due;
    int64_t due_again; /* the round in which it changed behind the listing, or 0 */
    int64_t stamp;
    DIR *listing; /* NULL once only the search for vanished files remains */
    bool gone;
    bool had_rows;
    int64_t rows_met;
    struct buffer last_checked;
};

struct ids {
    int64_t *list;
    size_t count;
};

struct temporaries {
    struct temporary *list;
    size_t count;
};

struct session {
    struct larder *larder;
    const struct config *config;
    struct db *db;
    struct removed_files *removed;
    struct placer *placer; /* NULL outside the daemon */
    enum indexer_mode mode;
    int64_t round;
    larder_time now;
    bool progressed; /* something that a waiting thread may care about has changed */

    struct root *roots; /* one for each cache */

    int inotify;
    int64_t watch_count;
    bool warned_of_watches;
    larder_time next_poll;

    struct scan scan;
    int64_t listed_through;  /* every directory that fell due up to this round has been listed */
    int64_t rescan_round;    /* the last round in which all of them fell due */
    int64_t reparse_through; /* up to this round, even unchanged files are read again */
    int64_t warnings_left;
    struct larder_error blocker; /* LARDER_OK unless some file or directory cannot be read */

    struct temporaries temporaries;
    bool fences_need_cleaning;
    struct larder_error fence_failure; /* the latest */

    struct job *jobs;
    struct job **jobs_end;
    int64_t last_job;
    size_t replays;
    size_t resumed; /* jobs from before the session that are neither in effect nor held up */
    larder_time last_invalidation;
    struct ids unsynced;    /* entries that are done, and whose file changes may not be on disk */
    int64_t oldest_changed; /* the first with a late change since the last sync began, or 0 */

    struct task *tasks;
    int64_t last_task;
};

/* session.c */
void session_begin(struct session *session);
void session_end(struct session *session);
/*
 * Goes on under a reloaded configuration. False if its caches differ, so that it must start over.
 */
bool session_adopt(struct session *session, const struct config *config);
/*
 * One round. `housekeeping` is set about once a second. `interrupted` says whether writes are
 * waiting. Returns how long the indexer may sleep.
 */
larder_time session_round(struct session *session, bool housekeeping, bool (*interrupted)(void *),
                          void *context);
/* See indexer_ready() and indexer_started(). */
bool session_ready(const struct session *session);
bool session_started(const struct session *session);
struct root *session_root(const struct session *session, const struct cache *cache);
void session_rescan(struct session *session);

/* watcher.c: what has changed. */
void watcher_open(struct session *session);
/* Returns the directory's watch, or 0 if it must be polled instead. */
int watcher_add(struct session *session, const struct cache *cache, const char *path);
/* Handles every event queued before the call. */
void watcher_drain(struct session *session);
/* Finds the changes that no watch reports. */
void watcher_poll(struct session *session);

/* scanner.c: listing directories. */
void scanner_mark(struct session *session, int64_t directory_id);
void scanner_mark_tree(struct session *session, const struct cache *cache, const char *path,
                       int64_t round);
/* A bounded piece of work. False if no directory is due. */
bool scanner_step(struct session *session);
void scanner_abandon(struct session *session);

/* ingest.c: from a file to its row. */
int64_t ingest_stamp(const struct statx *status);
bool ingest_status(int directory, const char *path, struct statx *status);
/* Whether the file has a row that is not in doubt, and is as it was when last read. */
bool ingest_unchanged(struct session *session, const struct file_key *file_key,
                      const char *directory);
/*
 * Whether the row is invalid and the file may no longer be. Its stamp cannot tell: nginx rewrites
 * in place, and may do so within the same tick of the file system's clock as we did.
 */
bool ingest_revived(struct session *session, const struct file_key *file_key,
                    const char *directory);
enum reading ingest_read(struct session *session, const struct place *place, struct stored *stored,
                         int64_t *stamp, struct larder_error *error);
/* The file is gone. Its row goes too, unless it is the record of an invalidation. */
void ingest_absent(struct session *session, const struct file_key *file_key);
/* Makes the index agree with the file, whatever has become of it. True if it now has a row. */
bool ingest_file(struct session *session, const struct file_key *file_key, const char *directory);
void ingest_unindexed(struct session *session, const struct file_key *file_key,
                      const char *directory, bool blocks, const char *reason);
/* Invalidates or purges the row's file. Unlike the rest, any thread may call it during a round. */
bool ingest_invalidate_file(const struct session *session, const struct row *row, bool purge,
                            struct larder_error *error);
void ingest_report_late_fill(struct session *session, int64_t by, const struct uri *uri);
/* Judges again the fills whose window has closed. Returns when the next one does. */
larder_time ingest_review(struct session *session);
/* Tries again what could not be read. */
void ingest_retry(struct session *session);
void ingest_find_blocker(struct session *session);

/* temporaries.c: files that are still being written. */
void temporaries_note(struct session *session, const struct file_key *file_key,
                      const char *directory, bool exists);
/* Invalidates those that the entry, or a later one, selects. Sets `failure` if it cannot. */
void temporaries_stop(struct session *session, int64_t entry, struct larder_error *failure);

/* jobs.c: applying the journal. */
/* True if there are new entries. */
bool jobs_load(struct session *session);
/* Moves the fences for the new entries. A drain must follow. */
void jobs_move_fences(struct session *session);
/* Gives each job a turn. Returns how soon any can go on. */
larder_time jobs_run(struct session *session);
void jobs_free(struct session *session);

/* tasks.c: work that commands ask for. */
bool maintenance_load(struct session *session);
bool maintenance_run(struct session *session);
void maintenance_free(struct session *session);

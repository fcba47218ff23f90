/*
 * One journal entry on its way to being done.
 *
 *     FENCING ---> WAITING ---> APPLYING ---> EFFECTIVE ---> DONE
 *        ^          ^   |        |  |  '---------|-----------^
 *        |          '---|--------'--|------------'  the pass was not final
 *        |          |   v           v            |
 *        '------------ STUCK <------'------------'  a file cannot be read or changed
 *
 * A job makes passes over what its event selects. A pass is final if, at every turn, the index had
 * every file stored before the entry and nothing was unreadable. Otherwise it only stops the known
 * responses early, and another follows. An entry is done after a final pass with no failure.
 */
#pragma once

#include "engine/indexer/scanner.h"

enum job_state {
    JOB_FENCING,   /* the fences are to be moved for it */
    JOB_WAITING,   /* for its next pass */
    JOB_APPLYING,  /* in a pass */
    JOB_EFFECTIVE, /* in a pass, of which only the caches remain that obey its tombstones */
    JOB_STUCK,     /* the journal has the cause, and it will be tried again */
    JOB_DONE
};

struct job {
    struct job *next;
    struct scanner *scanner;
    int64_t id;
    enum job_state state;
    int64_t round;    /* it needs the files that were stored up to this one */
    cache_set caches; /* in these, as its first pass finds */
    bool replay;      /* it is done, but its file changes may not have reached the disk */
    bool holds_start; /* it was interrupted, and the web server should wait for it */
    bool progressed;  /* in its last turn, in a way that a waiting thread may care about */
    bool touched_files;
    int passes;
    size_t sender;         /* stands for its actor, though several may share one */
    int64_t last_turn;     /* as the applier counts them; 0 before its first */
    larder_time retry_at;  /* on the steady clock */
    larder_time fenced_at; /* when the fences moved for it, if they had to */
    struct larder_error *fence_failure;
    struct pass *pass; /* while APPLYING or EFFECTIVE */
};

/* Ends FENCING. `failure` is NULL unless a fence could not be moved. */
void job_fenced(struct job *job, bool moved, const struct larder_error *failure);
/* Walks up to `steps` rows. It begins a pass only if `event_bytes` leaves room for its event. */
void job_take_turn(struct job *job, int64_t steps, size_t *event_bytes);
/* Whether its next pass waits only for a turn. */
bool job_can_repeat(const struct job *job);
size_t job_event_bytes(const struct job *job);
void job_free(struct job *job);

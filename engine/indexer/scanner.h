/*
 * Lists the directories that are due, each cache in turn and its oldest first, a piece at a time. A
 * file whose stamp is unchanged is not read again.
 */
#pragma once

#include <dirent.h>

#include "engine/indexer/temporaries.h"
#include "engine/indexer/watches.h"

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
    bool rewound;
    bool had_rows;
    int64_t rows_met;
    struct buffer last_checked;
};

struct scanner {
    const struct round *round;
    const struct roots *roots;
    struct ingest *ingest;
    struct watches *watches;
    struct temporaries *temporaries;

    struct scan scan;
    int64_t listed_through;  /* every directory that fell due up to this round has been listed */
    int64_t rescan_round;    /* the last round in which all of them fell due */
    int64_t reparse_through; /* up to this round, even unchanged files are read again */
    cache_set reparsed;      /* the caches of which that is so */
    size_t last_cache;       /* the place in the configuration of the last that had a turn */
};

/* Each makes directories due. */
void scanner_mark(struct scanner *scanner, int64_t directory_id);
void scanner_mark_tree(struct scanner *scanner, const struct cache *cache, const char *path);
/* The files of `reparse` are read again even if unchanged. */
void scanner_mark_all(struct scanner *scanner, cache_set reparse);
/* So are those of these hosts, a list of strings. */
void scanner_mark_hosts(struct scanner *scanner, const struct buffer *hosts);

/* Lists while `goes_on` allows, given the time spent. True if directories are still due. */
bool scanner_run(struct scanner *scanner, bool (*goes_on)(void *context, larder_time spent),
                 void *context);
/* Whether their directories that fell due up to that round have been listed. */
bool scanner_has_listed(const struct scanner *scanner, cache_set caches, int64_t round);
bool scanner_has_listed_all(const struct scanner *scanner);

/* Before the round takes a configuration with the same caches. */
void scanner_adopt(struct scanner *scanner, const struct config *config);
void scanner_abandon(struct scanner *scanner);

/* Makes the index agree with one file, and carries out what the journal has to say about it. */
#pragma once

#include "engine/index/cache_set.h"
#include "engine/indexer/roots.h"
#include "engine/indexer/syncer.h"

struct ingest {
    const struct round *round;
    const struct roots *roots;
    struct syncer *syncer;
    int64_t warnings;
    struct larder_error blocker; /* LARDER_OK unless some file or directory cannot be read */
};

/* Whatever has become of the file. True if it now has a row. */
bool ingest_file(struct ingest *ingest, const struct file_key *file, const char *directory);
/* The file is gone. Its row goes too, unless it is the record of an invalidation. */
void ingest_absent(struct ingest *ingest, const struct file_key *file);
/* Records a file that cannot be indexed. One that `blocks` keeps every invalidation unconfirmed. */
void ingest_unindexed(struct ingest *ingest, const struct file_key *file, const char *directory,
                      bool blocks, const char *reason);

enum reading ingest_read(struct ingest *ingest, const struct place *place, struct stored *stored,
                         struct larder_error *error);
/* Whether the file has a row that needs no forced reread, and is as it was when last read. */
bool ingest_unchanged(struct ingest *ingest, const struct file_key *file, const char *directory);
/*
 * Whether the row is invalid and the file may no longer be. Its stamp cannot tell: nginx rewrites
 * in place, and may do so within the same tick of the file system's clock as we did.
 */
bool ingest_revived(struct ingest *ingest, const struct file_key *file, const char *directory);

void ingest_report_late_fill(struct ingest *ingest, int64_t by, const struct uri *uri);
/* Judges again the fills whose window has closed. Returns when the next one does. */
larder_time ingest_review(struct ingest *ingest);
/* Tries again what could not be read. */
void ingest_retry(struct ingest *ingest);
void ingest_find_blocker(struct ingest *ingest);
/* The same for some caches, without setting `blocker`. */
struct larder_error ingest_blocker_in(const struct ingest *ingest, cache_set caches);

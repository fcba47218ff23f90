/*
 * A body on its way from one producer to any number of readers.
 *
 * Its start is in a file and its end in a window of memory. While it is being kept, the window is
 * emptied into the file, so the producer never waits for a slow reader. Otherwise, as when the
 * response is private or the disk is full, the producer keeps the pace of the fastest reader. The
 * file then holds only what the others have yet to read, and one that falls too far behind is
 * dropped. Either way the memory and the disk are bounded.
 *
 * The owner's mutex guards it, and is held on every call.
 */
#pragma once

#include "engine/gateway/store.h"

struct spool_reader {
    struct spool_reader *next;
    int64_t offset;
    bool holding; /* it wants the producer to go on, though it reads nothing yet */
    bool dropped;
};

struct spool {
    pthread_mutex_t *mutex;
    pthread_cond_t *changed;
    struct spool_reader *readers;

    bool keeping;
    int64_t most_kept;
    struct spooled file;
    int64_t file_start, file_end;
    struct buffer window;
    int64_t window_start;
    bool producer_waits;

    int64_t published; /* how much readers may have */
    enum {
        SPOOL_OPEN,
        SPOOL_COMPLETE,
        SPOOL_BROKEN
    } state;
};

enum {
    SPOOL_END = 0,
    SPOOL_FAILED = -1,
    SPOOL_LATER = -2
};

void spool_free(struct spool *spool);
int64_t spool_length(const struct spool *spool);

void spool_attach(struct spool *spool, struct spool_reader *reader);
void spool_detach(struct spool *spool, struct spool_reader *reader);
void spool_seek(struct spool *spool, struct spool_reader *reader, int64_t offset);
/* Whether it has a reader that has not been dropped. */
bool spool_is_wanted(const struct spool *spool);
/* Returns a number of bytes, or one of the constants above. */
int64_t spool_read(struct spool *spool, struct spool_reader *reader, char *into, size_t room);

/* False if there is no point in going on: it is not being kept, and nobody is reading. */
bool spool_write(struct spool *spool, struct larder *larder, const char *bytes, size_t length);
/* Moves the window into the file. On failure it is no longer kept. */
bool spool_flush(struct spool *spool, struct larder *larder);
/* Makes a stored response's body the whole content. */
bool spool_adopt(struct spool *spool, const struct response *response);

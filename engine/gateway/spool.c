#include "engine/gateway/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

enum {
    /* How far a reader may fall behind the fastest, beyond what could have been kept. */
    MOST_LAG = 64 << 20
};
/* With no room on disk, how long the slower readers get to finish the window. */
#define CATCH_UP_TIME (2 * SECOND)

void spool_free(struct spool *spool)
{
    spooled_remove(&spool->file);
    buffer_free(&spool->window);
}

int64_t spool_length(const struct spool *spool)
{
    return spool->window_start + (int64_t)spool->window.length;
}

void spool_attach(struct spool *spool, struct spool_reader *reader)
{
    *reader = (struct spool_reader){.next = spool->readers};
    spool->readers = reader;
}

void spool_detach(struct spool *spool, struct spool_reader *reader)
{
    struct spool_reader **link = &spool->readers;
    while (*link != reader)
        link = &(*link)->next;
    *link = reader->next;
    if (spool->producer_waits)
        pthread_cond_broadcast(spool->changed);
}

void spool_seek(struct spool *spool, struct spool_reader *reader, int64_t offset)
{
    reader->offset = offset;
    if (spool->producer_waits)
        pthread_cond_broadcast(spool->changed);
}

bool spool_is_wanted(const struct spool *spool)
{
    for (const struct spool_reader *reader = spool->readers; reader; reader = reader->next)
        if (!reader->dropped)
            return true;
    return false;
}

int64_t spool_read(struct spool *spool, struct spool_reader *reader, char *into, size_t room)
{
    if (reader->dropped)
        return SPOOL_FAILED;
    if (reader->offset >= spool->published && spool->state == SPOOL_OPEN)
        return SPOOL_LATER;
    if (reader->offset >= spool->published)
        return spool->state == SPOOL_COMPLETE ? SPOOL_END : SPOOL_FAILED;

    int64_t length = smaller((int64_t)room, spool->published - reader->offset);
    if (reader->offset < spool->file_end) {
        int file = spool->file.file;
        length = smaller(length, spool->file_end - reader->offset);
        pthread_mutex_unlock(spool->mutex);
        length = TEMP_FAILURE_RETRY(pread(file, into, (size_t)length, reader->offset));
        pthread_mutex_lock(spool->mutex);
    } else if (reader->offset >= spool->window_start) {
        memcpy(into, spool->window.data + (reader->offset - spool->window_start), (size_t)length);
    } else {
        length = 0;
    }
    if (length <= 0 || reader->dropped)
        return SPOOL_FAILED;
    spool_seek(spool, reader, reader->offset + length);
    return length;
}

static void empty_window(struct spool *spool)
{
    spool->window_start = spool_length(spool);
    buffer_cut(&spool->window, 0);
}

bool spool_flush(struct spool *spool, struct larder *larder)
{
    struct larder_error error;
    struct spooled file = spool->file;
    /* Only the producer changes the window, so readers may go on using it meanwhile. */
    pthread_mutex_unlock(spool->mutex);
    bool written = (file.file >= 0 || spooled_create(larder, &file, &error)) &&
                   spooled_write(larder, &file, &spool->window, spool->window_start, &error);
    pthread_mutex_lock(spool->mutex);
    spool->file = file;
    spool->keeping &= written;
    if (written) {
        empty_window(spool);
        spool->file_end = spool->window_start;
    } else {
        larder->cannot_store = true;
        log_seldom("not stored: %s", error.message);
        pthread_cond_broadcast(spool->changed);
    }
    return written;
}

/* The offset of the slowest reader that is still served, or the end if none is behind. */
static int64_t slowest_offset(const struct spool *spool)
{
    int64_t offset = spool_length(spool);
    for (const struct spool_reader *reader = spool->readers; reader; reader = reader->next)
        offset = reader->dropped ? offset : smaller(offset, reader->offset);
    return offset;
}

static bool someone_wants_more(const struct spool *spool)
{
    for (const struct spool_reader *reader = spool->readers; reader; reader = reader->next)
        if (!reader->dropped && (reader->holding || reader->offset >= spool_length(spool)))
            return true;
    return false;
}

static bool someone_is_behind(const struct spool *spool)
{
    return slowest_offset(spool) < spool_length(spool);
}

static void drop_readers_before(struct spool *spool, int64_t offset)
{
    for (struct spool_reader *reader = spool->readers; reader; reader = reader->next)
        reader->dropped |= reader->offset < offset;
}

/* Gives back the disk that no reader needs any more. False if the file system cannot. */
static bool trim_file(struct spool *spool)
{
    int64_t start = smaller(slowest_offset(spool), spool->file_end) / INLINE_BODY * INLINE_BODY;
    if (start > spool->file_start &&
        fallocate(spool->file.file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, spool->file_start,
                  start - spool->file_start) != 0)
        return false;
    spool->file_start = larger(spool->file_start, start);
    return true;
}

/* Empties the window of a body that is not being kept. */
static void pass_window_on(struct spool *spool, struct larder *larder)
{
    spool->published = spool_length(spool);
    pthread_cond_broadcast(spool->changed);
    spool->producer_waits = true;
    while (someone_is_behind(spool) && !someone_wants_more(spool))
        pthread_cond_wait(spool->changed, spool->mutex);
    drop_readers_before(spool, spool_length(spool) - MOST_LAG - spool->most_kept);
    bool trimmed = trim_file(spool);
    if (!someone_is_behind(spool) || !trimmed || !spool_flush(spool, larder)) {
        larder_time deadline = clock_steady() + CATCH_UP_TIME;
        while (someone_is_behind(spool) && clock_wait(spool->changed, spool->mutex,
                                                      someone_wants_more(spool) ? deadline : NEVER))
            ;
        drop_readers_before(spool, spool_length(spool));
        empty_window(spool);
    }
    spool->producer_waits = false;
}

bool spool_write(struct spool *spool, struct larder *larder, const char *bytes, size_t length)
{
    spool->keeping &= spool_length(spool) + (int64_t)length <= spool->most_kept;
    if (spool->keeping && spool->window.length + length > INLINE_BODY)
        spool_flush(spool, larder);
    if (!spool->keeping && spool->window.length + length > INLINE_BODY)
        pass_window_on(spool, larder);
    buffer_add(&spool->window, bytes, length);
    return !spool->window.failed && (spool->keeping || spool_is_wanted(spool));
}

bool spool_adopt(struct spool *spool, const struct response *response)
{
    buffer_copy(&spool->window, &response->body);
    if (response->body_file < 0)
        return !spool->window.failed;
    spool->file.file = fcntl(response->body_file, F_DUPFD_CLOEXEC, 0);
    spool->file_end = spool->window_start = response->size;
    return spool->file.file >= 0;
}

#include "engine/gateway/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "engine/base/files.h"
#include "engine/base/log.h"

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
    if (!spool->keeping)
        pthread_cond_broadcast(spool->changed);
}

int64_t spool_read(struct spool *spool, struct spool_reader *reader, char *into, size_t room,
                   bool wait)
{
    /* A reader may have skipped ahead, and so be what the producer is waiting for. */
    if (!spool->keeping)
        pthread_cond_broadcast(spool->changed);
    while (reader->offset >= spool->published && spool->state == SPOOL_OPEN) {
        if (!wait)
            return SPOOL_LATER;
        pthread_cond_wait(spool->changed, spool->mutex);
    }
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
    if (length <= 0)
        return SPOOL_FAILED;
    reader->offset += length;
    if (!spool->keeping)
        pthread_cond_broadcast(spool->changed);
    return length;
}

static void empty_window(struct spool *spool)
{
    spool->window_start = spool_length(spool);
    buffer_cut(&spool->window, 0);
}

void spool_flush(struct spool *spool, const struct larder *larder)
{
    struct larder_error error;
    struct spooled file = spool->file;
    /* Only the producer changes the window, so readers may go on using it meanwhile. */
    pthread_mutex_unlock(spool->mutex);
    bool written =
        (file.file >= 0 || spooled_create(larder, &file, &error)) &&
        (files_write(file.file, spool->window.data, spool->window.length, spool->file_end) ||
         fail_errno(&error, "cannot write in %s/" SPOOL_NAME, larder->config->state));
    pthread_mutex_lock(spool->mutex);
    spool->file = file;
    spool->keeping = written;
    if (written) {
        empty_window(spool);
        spool->file_end = spool->window_start;
    } else {
        log_seldom("not stored: %s", error.message);
        pthread_cond_broadcast(spool->changed);
    }
}

static bool someone_is_behind(const struct spool *spool)
{
    for (const struct spool_reader *reader = spool->readers; reader; reader = reader->next)
        if (reader->offset < spool_length(spool))
            return true;
    return false;
}

bool spool_write(struct spool *spool, const struct larder *larder, const char *bytes, size_t length)
{
    if (spool->keeping && spool->window.length + length > INLINE_BODY)
        spool_flush(spool, larder);
    if (!spool->keeping && spool->window.length + length > INLINE_BODY) {
        spool->published = spool_length(spool);
        pthread_cond_broadcast(spool->changed);
        while (someone_is_behind(spool))
            pthread_cond_wait(spool->changed, spool->mutex);
        empty_window(spool);
    }
    buffer_add(&spool->window, bytes, length);
    return !spool->window.failed && (spool->keeping || spool->readers);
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

#include "engine/traffic/follower.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/files.h"
#include "engine/indexer/access.h"
#include "engine/traffic/audit.h"
#include "engine/traffic/late_fills.h"
#include "engine/traffic/tables.h"

#define PAUSE (SECOND / 2)
/* For so long, a server may go on writing to a log that has been moved away. */
#define HOLD_TIME MINUTE

enum {
    CHUNK = 1 << 20,
    LONGEST_FIRST_LINE = 512,
    MOST_WAITING = 8 << 20, /* of the gateway's lines, in bytes */
    MOST_CHUNKS = 16        /* of one file, before the others have their turn */
};

/* Kept open, so that its end can be read whatever name it is given. */
struct held_log {
    int file;
    larder_time named_at; /* on the steady clock: when it was last found under the log's name */
    ino_t inode;
    char *path; /* belongs to a configuration */
};

struct follower {
    struct larder *larder;
    struct thread thread;
    sem_t wake;
    _Atomic bool stopping;
    bool is_behind;
    struct batch *batch;
    struct buffer text;
    struct held_log *held;
    size_t held_count;
    larder_time next_trim;
    struct larder_error trouble; /* the latest that was logged */
};

struct step {
    struct batch *batch;
    const char *log; /* NULL for the gateway's lines */
    struct digest first_line;
    int64_t stored, position;
};

static int64_t stored_position(struct db *db, const struct step *step)
{
    return db_number(db, SQL_TRAFFIC_POSITION, .log = TEXT(step->log),
                     .first_line = BLOB(&step->first_line, DIGEST_SIZE));
}

static void write_step(struct db *db, void *context)
{
    const struct step *step = context;
    if (step->log && stored_position(db, step) != step->stored)
        return;
    tables_add(db, step->batch);
    if (step->log)
        db_run(db, SQL_TRAFFIC_SET_POSITION, .log = TEXT(step->log),
               .first_line = BLOB(&step->first_line, DIGEST_SIZE), .position = INT(step->position),
               .now = INT(larder_now()));
}

/* Counts the whole lines of the follower's text, which starts at the step's position. */
static bool count_text(struct follower *follower, const struct cache *cache, struct step *step,
                       struct larder_error *error)
{
    struct larder *larder = follower->larder;
    struct buffer *text = &follower->text;
    if (!follower->batch && !(follower->batch = calloc(1, sizeof *follower->batch)))
        return fail_memory(error);
    step->batch = follower->batch;
    for (size_t done = 0, used; done < text->length; done += used) {
        used = batch_read(step->batch, larder->config, cache, text->data + done,
                          text->length - done, larder_now() - TRAFFIC_RETENTION);
        /* No line is that long. */
        if (!used && !done && text->length >= CHUNK)
            used = text->length;
        if (!used)
            break;
        step->position += (int64_t)used;
        if (step->log && step->batch->line_count &&
            !(late_fills_settle(larder, step->batch, error) &&
              audit_batch(larder, step->batch, error)))
            return false;
        if (!access_write_unless_locked(larder, DB_WRITE, write_step, step, error))
            return false;
        step->stored = step->position;
    }
    return true;
}

/* Zero until the file has one. */
static struct digest first_line_of(int file)
{
    char start[LONGEST_FIRST_LINE];
    ssize_t length = pread(file, start, sizeof start, 0);
    struct slice line = slice_before((struct slice){start, (size_t)larger(length, 0)}, '\n');
    return length == sizeof start || (ssize_t)line.length < length ? digest_of(line)
                                                                   : (struct digest){0};
}

static bool follow_file(struct follower *follower, const struct cache *cache, int file,
                        bool is_current, struct larder_error *error)
{
    struct step step = {.log = cache->traffic_log, .first_line = first_line_of(file)};
    if (digest_is_zero(step.first_line))
        return true;
    struct db *db = handle_read(follower->larder);
    step.stored = step.position = stored_position(db, &step);
    if (!handle_read_end(follower->larder, db, error))
        return false;
    off_t size = lseek(file, 0, SEEK_END);
    /* It was emptied, and has begun again with the same line. */
    if (is_current && size < step.position)
        step.position = 0;
    for (int turn = 0; step.position < size && !follower->stopping; turn++) {
        if (turn == MOST_CHUNKS)
            return follower->is_behind = true;
        int64_t start = step.position;
        buffer_cut(&follower->text, 0);
        char *room = buffer_room(&follower->text, CHUNK);
        ssize_t length = room ? pread(file, room, CHUNK, start) : -1;
        if (length < 0)
            return fail_errno(error, "cannot read %s", step.log);
        buffer_advance(&follower->text, (size_t)length);
        if (!digest_equal(first_line_of(file), step.first_line))
            break;
        if (!count_text(follower, cache, &step, error))
            return false;
        if (step.position == start)
            break;
    }
    return true;
}

static void hold(struct follower *follower, char *path, int *file, ino_t inode)
{
    size_t i = 0;
    while (i < follower->held_count &&
           (follower->held[i].inode != inode || !text_equal(follower->held[i].path, path)))
        i++;
    if (i == follower->held_count) {
        if (!array_grow(&follower->held, i, sizeof *follower->held))
            return;
        follower->held[follower->held_count++] = (struct held_log){*file, 0, inode, path};
        *file = -1;
    }
    follower->held[i].named_at = clock_steady();
}

static void release_held(struct follower *follower, larder_time before)
{
    for (size_t i = follower->held_count; i--;) {
        if (follower->held[i].named_at < before) {
            close(follower->held[i].file);
            follower->held[i] = follower->held[--follower->held_count];
        }
    }
}

/* The older files go first. A copy that is still being made has the current file's first line. */
static bool follow_log(struct follower *follower, const struct cache *cache,
                       struct larder_error *error)
{
    char rotated_path[PATH_MAX];
    snprintf(rotated_path, sizeof rotated_path, "%s.1", cache->traffic_log);
    AUTO(release_descriptor) int rotated = open(rotated_path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    AUTO(release_descriptor) int file = open(cache->traffic_log, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat status = {0};
    if (file < 0 ? errno != ENOENT : fstat(file, &status) != 0)
        return fail_errno(error, "cannot read %s", cache->traffic_log);
    if (file >= 0 && !S_ISREG(status.st_mode))
        return fail(error, LARDER_FAILED, "the traffic-log %s is not a regular file",
                    cache->traffic_log);
    struct digest current = first_line_of(file);
    for (size_t i = 0; i <= follower->held_count; i++) {
        const struct held_log *held = i ? &follower->held[i - 1] : NULL;
        int older = !held ? rotated : text_equal(held->path, cache->traffic_log) ? held->file : -1;
        if (older >= 0 && !digest_equal(first_line_of(older), current) &&
            !follow_file(follower, cache, older, false, error))
            return false;
    }
    if (file < 0)
        return true;
    bool ok = follow_file(follower, cache, file, true, error);
    hold(follower, cache->traffic_log, &file, status.st_ino);
    return ok;
}

static bool follow_logs(struct follower *follower, struct larder_error *error)
{
    const struct config *config = follower->larder->config;
    bool ok = true;
    follower->is_behind = false;
    for (const struct cache *cache = config->caches; cache < config->caches + config->cache_count;
         cache++) {
        bool is_first = cache->traffic_log;
        for (const struct cache *other = config->caches; is_first && other < cache; other++)
            is_first = !other->traffic_log || !text_equal(other->traffic_log, cache->traffic_log);
        if (is_first)
            ok &= follow_log(follower, cache, error);
    }
    release_held(follower, clock_steady() - HOLD_TIME);
    return ok;
}

/* While the index cannot be written, the lines wait where they are. */
static bool follow_gateway(struct follower *follower, struct larder_error *error)
{
    struct larder *larder = follower->larder;
    struct gateway_lines *lines = &larder->gateway_lines;
    if (larder->locked_out)
        return true;
    buffer_cut(&follower->text, 0);
    pthread_mutex_lock(&lines->mutex);
    struct buffer taken = lines->text;
    lines->text = follower->text;
    lines->wake = &follower->wake;
    pthread_mutex_unlock(&lines->mutex);
    follower->text = taken;
    return !taken.length ||
           count_text(follower, larder->config->gateway.cache, &(struct step){0}, error);
}

void follower_take_line(struct larder *larder, const struct buffer *line)
{
    struct gateway_lines *lines = &larder->gateway_lines;
    pthread_mutex_lock(&lines->mutex);
    size_t length = lines->text.length;
    if (length < MOST_WAITING && !line->failed)
        buffer_add(&lines->text, line->data, line->length);
    if (length < CHUNK && lines->text.length >= CHUNK && lines->wake)
        sem_post(lines->wake);
    pthread_mutex_unlock(&lines->mutex);
}

static void trim(struct db *db, void *context)
{
    struct follower *follower = context;
    follower->next_trim = clock_steady() + (tables_trim(db, larder_now()) ? 0 : MINUTE);
}

static void follow(void *context)
{
    struct follower *follower = context;
    follower->next_trim = clock_steady() + MINUTE;
    while (!follower->stopping) {
        struct larder_error trouble = {0};
        follow_gateway(follower, &trouble);
        follow_logs(follower, &trouble);
        audit_conclude(follower->larder, &trouble);
        if (clock_steady() >= follower->next_trim)
            access_write_unless_locked(follower->larder, DB_WRITE, trim, follower, &trouble);
        if (trouble.code && !text_equal(trouble.message, follower->trouble.message))
            log_warning("traffic is not being counted: %s", trouble.message);
        follower->trouble = trouble;
        if (!follower->is_behind)
            clock_wait_semaphore(&follower->wake, clock_steady() + PAUSE);
    }
    follow_gateway(follower, &follower->trouble);
}

static void follower_clear(struct follower *follower)
{
    release_held(follower, NEVER);
    free(follower->held);
    batch_free(follower->batch);
    buffer_free(&follower->text);
}

bool follower_start(struct larder *larder, struct larder_error *error)
{
    const struct config *config = larder->config;
    if (larder->follower || !(config->gateway.present || config->has_traffic_log))
        return true;
    struct follower *follower = larder->follower = calloc(1, sizeof *follower);
    if (!follower)
        return fail_memory(error);
    follower->larder = larder;
    sem_init(&follower->wake, 0, 0);
    return thread_start(&follower->thread, follow, follower, error);
}

void follower_stop(struct larder *larder)
{
    struct follower *follower = larder->follower;
    if (!follower)
        return;
    follower->stopping = true;
    sem_post(&follower->wake);
    thread_join(&follower->thread);
    pthread_mutex_lock(&larder->gateway_lines.mutex);
    larder->gateway_lines.wake = NULL;
    pthread_mutex_unlock(&larder->gateway_lines.mutex);
    follower_clear(follower);
    free(follower);
    larder->follower = NULL;
}

bool follower_catch_up(struct larder *larder, struct larder_error *error)
{
    AUTO(follower_clear) struct follower follower = {.larder = larder, .is_behind = true};
    while (follower.is_behind)
        if (!follow_logs(&follower, error))
            return false;
    return !follower.batch || access_write(larder, DB_WRITE, trim, &follower, error);
}
